"""Fetching the missing files, several at once."""

import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from contextvars import copy_context

from landlight import LandlightError, task, whole_file
from landlight_stac.assets import Asset
from landlight_stac.box import Box
from landlight_stac.checks import check_start, check_whole, pieces_of
from landlight_stac.cutting import OutsideError, fetch_box, write_window
from landlight_stac.planning import Job
from landlight_stac.remote_file import RemoteFile
from landlight_stac.web import PassingError, RemoteError, Web

_MAX_FAILURES_IN_A_ROW = 20  # files that used up their retries; then the service is down


class _NotWholeError(Exception):
    """Ends a scene's progress bar without the line that says it is done."""


class Downloads:
    """Carries out jobs, and notes in each one's scene what became of it."""

    def __init__(self, web: Web, box: Box) -> None:
        self._web = web
        self._box = box
        self._failures_in_a_row = 0
        # A scene's thread only waits for its files, so the second pool sets the connections.
        self._scenes = ThreadPoolExecutor(web.config.connections)
        self._files = ThreadPoolExecutor(web.config.connections)

    def run(self, jobs: list[Job]) -> None:
        """Fetch all scenes. One that fails does not stop the others, but a full disk does."""
        with task("Downloading") as update:
            try:
                # The context tells a thread where to show its progress.
                futures = [self._scenes.submit(copy_context().run, self._run, job) for job in jobs]
                for done, future in enumerate(as_completed(futures), 1):
                    future.result()
                    update(done / len(jobs))
            finally:
                self._web.stop()
                self._scenes.shutdown(cancel_futures=True)
                self._files.shutdown()

    def _run(self, job: Job) -> None:
        try:
            job.folder.pending.mkdir(parents=True, exist_ok=True)
            with suppress(_NotWholeError):
                self._fetch_scene(job)
        except OSError as error:
            raise LandlightError(
                f"Cannot write {job.folder.path}: {error.strerror}; choose another output."
            ) from error
        finally:
            job.folder.tidy()

    def _fetch_scene(self, job: Job) -> None:
        scene = job.scene
        outside = []
        with task(scene.id) as update:
            futures = {self._files.submit(self._fetch, job, asset): asset for asset in job.assets}
            for done, future in enumerate(as_completed(futures), 1):
                name = futures[future].name
                try:
                    future.result()
                    job.folder.add(name)
                except OutsideError:
                    outside.append(name)
                except RemoteError as error:
                    scene.problems.append(f"{name}: {error}")
                update(done / len(futures))
            _conclude(job, outside)
            if scene.state != "fetched":
                raise _NotWholeError

    def _fetch(self, job: Job, asset: Asset) -> None:
        if self._failures_in_a_row >= _MAX_FAILURES_IN_A_ROW:
            raise RemoteError(f"it was not tried, after {_MAX_FAILURES_IN_A_ROW} failures in a row")
        try:
            self._fetch_file(job, asset)
        except PassingError:
            self._failures_in_a_row += 1
            raise
        self._failures_in_a_row = 0

    def _fetch_file(self, job: Job, asset: Asset) -> None:
        path = job.folder.pending / asset.name
        with tempfile.TemporaryFile(dir=job.folder.pending) as copy:
            remote = RemoteFile(self._web, job.signer, asset.address, copy)
            check_start(asset, remote)
            if asset.is_geotiff:
                window = fetch_box(remote, self._box, job.source)
            else:
                remote.fetch([(0, remote.size)])
            if remote.is_whole:
                check_whole(asset, remote)
            with whole_file(path, overwrite=True) as temporary:
                if asset.is_geotiff:
                    write_window(remote, window, temporary)
                else:
                    with temporary.open("wb") as file:
                        file.writelines(pieces_of(remote))


def _conclude(job: Job, outside: list[str]) -> None:
    """Finish a scene if all its files have come. `outside` names those that miss the box."""
    scene = job.scene
    images = [asset for asset in job.assets if asset.is_geotiff]
    if outside and len(outside) == len(images):
        scene.state = "outside the box"
        scene.problems.clear()
        job.folder.discard_pending()
        return
    scene.problems += [f"{name}: it misses the box, unlike other files" for name in outside]
    scene.problems.sort()
    if scene.problems:
        scene.state = "failed"
    else:
        job.folder.finish()
        scene.state = "fetched"
