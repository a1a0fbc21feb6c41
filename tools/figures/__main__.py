"""Draw the manual's figures: ``python -m tools.figures [MODULE ...]``."""

import pkgutil
import sys
from importlib import import_module

import tools.figures
from tools.figures.common import MissingDataError


def main() -> None:
    """Run the modules that are named, or else all of them."""
    modules = pkgutil.iter_modules(tools.figures.__path__)
    all_names = [module.name for module in modules if module.name not in ("common", "__main__")]
    for name in sys.argv[1:] or all_names:
        try:
            import_module(f"tools.figures.{name}").draw()
        except MissingDataError as error:
            print(f"Skipped {name}: {error}")


main()
