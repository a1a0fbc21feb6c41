"""What a fetch reports."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

from landlight import LandlightError

State = Literal["to fetch", "fetched", "up to date", "outside the box", "failed"]


@dataclass
class FetchedScene:
    """One scene that a fetch has chosen, and what became of it.

    Attributes:
        source: The name of its source.
        id: The id of its item.
        state: ``fetched``, ``up to date``, ``outside the box`` or ``failed``. In a dry run, a scene
            that would be fetched is ``to fetch``.
        day: The first day that it stands for.
        cloud: The cloud cover of the whole scene in per cent, if the catalogue states it.
        size: An estimate of the bytes that had to be downloaded for it, made before the download.
        folder: Where its files are, or would be.
        problems: What could not be had, and why.
        covers: About how much of the box lies in its footprint, in per cent.
    """

    source: str
    id: str
    state: State
    day: date | None = None
    cloud: float | None = None
    size: int = 0
    folder: Path | None = None
    problems: list[str] = field(default_factory=list)
    covers: float | None = None


@dataclass
class FetchResult:
    """The outcome of a fetch.

    Attributes:
        scenes: The chosen scenes, by source and then by date.
        left_out: For each source, how many items were left out as ``duplicate`` or ``cloudy``.
        empty: For each source that has no scene, a sentence that says why.
        received: How many bytes were downloaded, the catalogues' replies included.
    """

    scenes: list[FetchedScene] = field(default_factory=list)
    left_out: dict[str, dict[str, int]] = field(default_factory=dict)
    empty: dict[str, str] = field(default_factory=dict)
    received: int = 0

    @property
    def folders(self) -> list[Path]:
        """The folders of the scenes that are whole."""
        whole = [scene for scene in self.scenes if scene.state in ("fetched", "up to date")]
        return [scene.folder for scene in whole if scene.folder]

    @property
    def failed(self) -> list[FetchedScene]:
        """The scenes that could not be had."""
        return [scene for scene in self.scenes if scene.state == "failed"]


class IncompleteFetchError(LandlightError):
    """Something could not be had. All else has been fetched.

    Attributes:
        result: What became of each scene.
    """

    def __init__(self, result: FetchResult) -> None:
        sentences = list(result.empty.values())
        if failed := result.failed:
            sentences.append(
                f"{len(failed)} of {len(result.scenes)} scenes could not be had. The first is "
                f"{failed[0].id!r}: {failed[0].problems[0]}. A rerun fetches only what is missing."
            )
        super().__init__(" ".join(sentences))
        self.result = result


def size_text(size: float) -> str:
    """Return a number of bytes as text, in kB, MB or GB."""
    if size >= 1e9:
        return f"{size / 1e9:.1f} GB"
    if size >= 1e6:
        return f"{size / 1e6:.1f} MB"
    return f"{size / 1e3:.0f} kB"
