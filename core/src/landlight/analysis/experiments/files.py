"""The files that an experiment writes, and the rule for replacing them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from landlight.analysis.experiments.results import COLUMNS, Experiment, as_dataset
from landlight.base.atomic import check_writable, whole_file
from landlight.base.errors import LandlightError
from landlight.base.json_text import as_json
from landlight.engine import records, replacing
from landlight.engine.recipes import Digests, real_paths
from landlight.formats import saving


class ResultFiles:
    """The tables and the page in an experiment's output folder.

    Without `overwrite`, a file is replaced only if the same command wrote it from no more scenes,
    and it has not been edited since. The experiment file may have changed.

    Args:
        folder: The output folder.
        command: The experiment file, and any inputs that were named in place of its own.
        overwrite: Whether to do everything again, and replace whatever is there.
    """

    def __init__(self, folder: Path, command: Sequence[Path], overwrite: bool) -> None:
        self.folder = folder
        self.overwrite = overwrite
        self.csv = folder / "results.csv"
        self.json = folder / "results.json"
        self.page = folder / "report.html"
        self.summary = folder / "summary.csv"
        digest = Digests(None)
        self._record = records.Record("experiment", place=digest(real_paths(command)))

    def set_inputs(self, files: Iterable[Path]) -> None:
        """Say from which files of scenes the results are made."""
        self._record = replace(self._record, inputs=dict.fromkeys(real_paths(files), ""))

    def names(self, scene_count: int) -> list[Path]:
        """Return the files that an experiment on so many scenes writes."""
        files = [self.csv, self.json, self.page]
        if scene_count > 1:
            files.append(self.summary)
        return files

    def check(self, file: Path) -> None:
        """Refuse a file that cannot be written, or that may not be replaced."""
        check_writable(file, overwrite=True)
        if file.exists() and not self.overwrite:
            self._check_replaceable(file)

    @contextmanager
    def writing(self, file: Path) -> Iterator[Path]:
        """Check a file before it is written within, and afterwards note it as ours."""
        self.check(file)
        yield file
        records.note(file, file, self._record)

    def write_tables(self, result: Experiment) -> None:
        """Write the rows and the summary, as CSV and as JSON."""
        summary = result.summary()
        with self.writing(self.csv):
            saving.save(result.as_table(), self.csv, overwrite=True)
        facts = {"against": result.against, "rows": result.rows, "summary": summary}
        with self.writing(self.json), whole_file(self.json, overwrite=True) as temporary:
            temporary.write_text(as_json(facts), "utf-8")
        if len(result.scenes()) > 1:
            table = as_dataset(summary, ("variant", "variable"), ("scenes", "failed", *COLUMNS))
            with self.writing(self.summary):
                saving.save(table, self.summary, overwrite=True)
        elif self.summary.exists():  # it is of scenes that the other files no longer hold
            with suppress(records.NotOursError, LandlightError):
                if records.record_of(self.summary).recipe == self._record.recipe:
                    self.summary.unlink()

    def _check_replaceable(self, file: Path) -> None:
        try:
            old = records.record_of(file)
        except records.NotOursError as error:
            raise replacing.in_the_way(file, str(error)) from error
        if old.place != self._record.place:
            raise replacing.in_the_way(file, "is of another experiment or of other inputs")
        replacing.check_origin(file, old, self._record)
