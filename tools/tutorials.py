"""Follow a page of ``docs/tutorials`` as a reader would, for its test and for its figures.

``python -m tools.tutorials NAME FOLDER`` follows one in a new folder and shows what it prints.

The blocks of a page mean the following.

- A fenced block is a file if the sentence before it ends like "Save this as `name`:".
- Any other Python block is run. The blocks of a page share their variables, as in a notebook.
- An indented line that starts with ``landlight``, ``python`` or ``pip install -e`` is a command.
- A text block is all that the Python block or the group of commands before it prints, on both
  streams. Three dots stand for any lines, or for any part of a line.
- The image ``../figures/tutorial_PAGE_NAME.png`` or ``.jpg`` is the file ``NAME.png`` that the
  page writes.
"""

import io
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

from landlight.cli import main as command_line
from landlight.spec import registry

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "tutorials"
PAGES = sorted(FOLDER.glob("*.md"))

# Another processor rounds differently. A number with decimals may therefore be off by one in its
# last digit, or by this share of itself. Whole numbers must be equal.
RELATIVE_TOLERANCE = 0.002

_BLOCK = re.compile(
    r"(?:\sas\s`(?P<file>[^`\n]+)`:\n\n)?^```(?P<language>\w+)\n(?P<text>.*?)^```"
    r"|(?P<commands>(?:^    (?:landlight|python|pip) [^\n]*\n)+)",
    re.MULTILINE | re.DOTALL,
)
_DECIMAL = r"[-+]?\d+\.\d+"


class TutorialError(Exception):
    """A page cannot be followed."""


@dataclass
class Step:
    """One thing that a page tells the reader to do.

    Attributes:
        action: ``save``, ``python`` or ``commands``.
        text: The file's contents, the code or the command lines.
        file: The name to save under.
        shown: The output that the page shows, if it shows any.
    """

    action: str
    text: str
    file: str = ""
    shown: str | None = None


def steps_of(page: Path) -> list[Step]:
    """Return the steps of a page in their order."""
    steps: list[Step] = []
    for block in _BLOCK.finditer(page.read_text("utf-8")):
        if block["commands"]:
            steps.append(Step("commands", block["commands"]))
        elif block["file"]:
            steps.append(Step("save", block["text"], block["file"]))
        elif block["language"] == "python":
            steps.append(Step("python", block["text"]))
        elif block["language"] == "text" and steps and steps[-1].shown is None:
            steps[-1].shown = block["text"]
        else:
            raise TutorialError(f"Nothing checks this block of {page.name}:\n{block['text']}")
    return steps


def figures_of(page: Path) -> dict[str, str]:
    """Map the name of each of a page's figures to the file that the page writes."""
    pattern = rf"\]\(\.\./figures/(tutorial_{re.escape(page.stem)}_([\w-]+)\.\w+)\)"
    links = re.findall(pattern, page.read_text("utf-8"))
    return {figure: f"{stem}.png" for figure, stem in links}


def follow(page: Path, folder: Path) -> list[tuple[Step, str]]:
    """Do all steps of a page in an empty folder, and return each with what it printed."""
    return list(_follow(page, folder))


def _follow(page: Path, folder: Path) -> Iterator[tuple[Step, str]]:
    leftovers = shutil.ignore_patterns("inputs", "__pycache__")
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=leftovers)
    variables: dict[str, Any] = {"__name__": "__main__"}
    with chdir(folder), ExitStack() as installs:
        for step in steps_of(page):
            printed = io.StringIO()
            try:
                with redirect_stdout(printed), redirect_stderr(printed):
                    _do(step, variables, installs)
            except Exception as error:
                error.add_note(f"In {page.name}:\n{step.text}\n{printed.getvalue()}")
                raise
            yield step, printed.getvalue()


def _do(step: Step, variables: dict[str, Any], installs: ExitStack) -> None:
    if step.action == "save":
        file = Path(step.file)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(step.text, "utf-8")
    elif step.action == "python":
        exec(compile(step.text, "<tutorial>", "exec"), variables)
    else:
        for line in step.text.splitlines():
            _run_command(line, installs)


def _run_command(line: str, installs: ExitStack) -> None:
    program, *patterns = shlex.split(line, comments=True)
    words = []
    for pattern in patterns:
        if "*" in pattern:
            words.extend(sorted(str(path) for path in Path().glob(pattern)))
        else:
            words.append(pattern)

    status: object = 0
    if program == "landlight":
        try:
            command_line(words)
        except SystemExit as ending:
            status = ending.code
    elif program == "python":
        process = subprocess.run(
            [sys.executable, *words], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        print(process.stdout, end="")
        status = process.returncode
    elif words[:2] == ["install", "-e"]:
        installs.enter_context(_as_if_installed(Path(words[2]).resolve()))
    else:
        raise TutorialError(f"This command cannot be followed: {line.strip()}")
    if status:
        raise TutorialError(f"This command ended with status {status}: {line.strip()}")


@contextmanager
def _as_if_installed(project: Path) -> Iterator[None]:
    """Stand in for pip, which would change the environment: load the project's entry points."""
    description = tomllib.loads((project / "pyproject.toml").read_text("utf-8"))["project"]
    extended = registry.installed.__wrapped__()
    with mock.patch.object(sys, "path", [str(project / "src"), *sys.path]):
        for module in description["entry-points"]["landlight"].values():
            extended.add(import_module(module), description["name"], description["version"])
        with mock.patch.object(registry, "installed", return_value=extended):
            yield


def agrees(shown: str, printed: str) -> bool:
    """Tell whether a page's text block shows what was printed. Widths of spaces do not count."""
    return _lines_agree(_lines(shown), _lines(printed))


def _lines(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _lines_agree(shown: list[str], printed: list[str]) -> bool:
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(_lines_agree(shown[1:], printed[start:]) for start in range(len(printed) + 1))
    if not printed or not _line_agrees(shown[0], printed[0]):
        return False
    return _lines_agree(shown[1:], printed[1:])


def _line_agrees(shown: str, printed: str) -> bool:
    pattern = f"({_DECIMAL})".join(re.escape(words) for words in re.split(_DECIMAL, shown))
    match = re.fullmatch(pattern.replace(re.escape("..."), ".*"), printed)
    if not match:
        return False
    pairs = zip(re.findall(_DECIMAL, shown), match.groups(), strict=True)
    return all(_number_agrees(number, real) for number, real in pairs)


def _number_agrees(shown: str, printed: str) -> bool:
    decimals = len(shown.partition(".")[2])
    last_digit = 1.001 * 10.0**-decimals  # a little more, since the subtraction rounds too
    tolerance = max(last_digit, RELATIVE_TOLERANCE * abs(float(shown)))
    return abs(float(shown) - float(printed)) <= tolerance


def main(name: str, folder: str) -> None:
    """Follow a page, and show what each step prints and whether the page agrees."""
    for step, printed in _follow(FOLDER / f"{name}.md", Path(folder).resolve()):
        print(f"=== {step.file or step.text.splitlines()[0].strip()}\n{printed}", flush=True)
        if step.shown is not None and not agrees(step.shown, printed):
            print("!!! The page shows something else.")


if __name__ == "__main__":
    main(*sys.argv[1:])
