import subprocess
import sys

PROGRAM = """
import pathlib, pkgutil, sys
from landlight_misr.plugin import landlight_readers

(reader,) = landlight_readers()
print(pkgutil.resolve_name(reader.recognises)(pathlib.Path(sys.argv[1])))
print(*sys.modules)
"""


def test_turning_down_a_table_imports_nothing_heavy(tmp_path):
    table = tmp_path / "albedo.csv"
    table.write_text("bhr_vis,bhr_nir\n0.05,0.3\n")
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM, table], text=True)
    answer, *modules = printed.split()
    assert answer == "False"
    assert not {"scipy", "xarray", "numba", "pyproj", "landlight_misr.granules"} & set(modules)
