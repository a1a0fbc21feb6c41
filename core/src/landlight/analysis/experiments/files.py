"""The files that an experiment writes, and the rule for replacing them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from landlight.analysis.experiments.results import COLUMNS, Experiment, as_dataset
from landlight.base.atomic import check_writable, whole_file
from landlight.base.json_text import as_json
from landlight.engine import outputs
from landlight.engine.recipes import Digests
from landlight.formats import saving


class ResultFiles:
    """The tables and the page in an experiment's output folder.

    Without `overwrite`, a file is replaced only if the same command wrote it, and it has not been
    edited since. The experiment file may have changed.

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
        self._recipe = digest("experiment", [str(path.resolve()) for path in command])

    def names(self, scene_count: int) -> list[Path]:
        """Return the files that an experiment on so many scenes writes."""
        files = [self.csv, self.json, self.page]
        if scene_count > 1:
            files.append(self.summary)
        return files

    def check(self, file: Path) -> None:
        """Refuse a file that cannot be written, or that may not be replaced."""
        check_writable(file, overwrite=self.overwrite or self._is_ours(file))

    @contextmanager
    def writing(self, file: Path) -> Iterator[Path]:
        """Check a file before it is written within, and afterwards note it as ours."""
        self.check(file)
        yield file
        outputs.note_recipe(file, self._recipe)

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
        elif self._is_ours(self.summary):
            self.summary.unlink()  # it is of scenes that the other files no longer hold

    def _is_ours(self, file: Path) -> bool:
        return outputs.recipe_of(file) == self._recipe
