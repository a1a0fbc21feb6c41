"""Comparing the plugins of a worker with those of this process."""

from collections.abc import Iterable, Mapping

from landlight.base.errors import LandlightError
from landlight.engine.planning import Job
from landlight.spec import registry

_ALGORITHM = "algorithm "


def installed_versions() -> dict[str, str]:
    """Return the version of every plugin and every algorithm of this process, by name."""
    installed = registry.installed()
    versions = dict(installed.versions)
    for algorithm in installed.algorithms.items.values():
        versions[_ALGORITHM + algorithm.name] = str(algorithm.version)
    return versions


def needed_versions(jobs: Iterable[Job]) -> dict[str, str]:
    """Return the versions of those plugins and algorithms that some jobs use."""
    installed = registry.installed()
    needed = {registry.CORE}
    for job in jobs:
        needed.add(installed.readers.plugins[str(job.discovered.reader)])
        for step in job.steps:
            name = step.algorithm.name
            if name in installed.algorithms.plugins:  # any other travels with its job
                needed.add(installed.algorithms.plugins[name])
                needed.add(_ALGORITHM + name)
    versions = installed_versions()
    return {name: versions[name] for name in needed}


def check_versions(needed: Mapping[str, str], theirs: Mapping[str, str], worker: str) -> None:
    """Refuse a worker that lacks a needed version. `worker` is what the message calls it."""
    if differences := describe_differences(needed, theirs):
        raise LandlightError(f"{worker} has {differences}; install the same plugins everywhere.")


def describe_differences(ours: Mapping[str, str | None], theirs: Mapping[str, str]) -> str:
    """Say what a worker has in place of our versions. The text is empty if they agree."""
    different = [name for name in sorted(ours) if theirs.get(name) != ours[name]]
    # If a plugin differs, it explains why its algorithms do.
    plugins = [name for name in different if not name.startswith(_ALGORITHM)]
    phrases = []
    for name in plugins or different:
        if name in theirs:
            phrases.append(f"{name} {theirs[name]} (here: {ours[name] or 'none'})")
        else:
            phrases.append(f"no {name}")
    return ", ".join(phrases)
