import subprocess
import sys

import pytest


@pytest.mark.parametrize(("flags", "file"), [([], "leaf-index.toml"), (["--reader"], "reader.py")])
def test_it_is_formatted_as_our_own_code(cli, tmp_path, flags, file):
    assert cli("new-plugin", "Leaf_Index", "-o", tmp_path / "a b", *flags).status == 0
    assert (tmp_path / "a b/src/leaf_index" / file).is_file()
    for check in (["check", "--select=E,F,I"], ["format", "--check"]):
        subprocess.run(
            [
                sys.executable,
                "-m",
                "ruff",
                *check,
                "--isolated",
                "--no-cache",
                "--line-length=100",
                ".",
            ],
            cwd=tmp_path / "a b",
            check=True,
        )


@pytest.mark.parametrize(
    ("name", "words"),
    [("../up", "cannot be called"), ("json", "taken"), ("rpv", "taken"), ("used", "exists")],
)
def test_bad_names(refused, monkeypatch, tmp_path, name, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "used").mkdir()
    (tmp_path / "used/notes").touch()
    assert words in refused("new-plugin", name)
