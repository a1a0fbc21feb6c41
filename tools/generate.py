"""Write the files that are made from the code: ``python -m tools.generate``."""

from pathlib import Path

from tools import public_api, reference

ROOT = Path(__file__).parents[1]
FILES = {ROOT / "docs/reference.md": reference.lines, ROOT / "tests/api.txt": public_api.lines}

if __name__ == "__main__":
    for file, lines in FILES.items():
        file.write_text("\n".join(lines()) + "\n", "utf-8")
