from pathlib import Path

import pytest

from landlight import LandlightError, Pipeline
from landlight.spec import registry


def configs(pipeline):
    return {step.name: (step.algorithm.name, step.config.model_dump()) for step in pipeline.steps}


def test_settings_override_the_file(toy):
    assert configs(Pipeline.load(toy, settings={"green.factor": "3"})) == {
        "light": ("brighten", {"factor": 1.5}),
        "green": ("greenness", {"factor": 3.0}),
    }


def test_another_algorithm_drops_the_settings_of_the_first(toy):
    swapped = Pipeline.load(toy, use={"light": "greenness"}, until="light")
    assert configs(swapped) == {"light": ("greenness", {"factor": 2.0})}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"settings": {"green.facter": 1}}, "'green.facter'; did you mean 'factor'"),
        ({"settings": {"gren.factor": 1}}, "did you mean 'green'"),
        ({"settings": {"factor": 1}}, "green.factor"),
        ({"settings": {"green.factor": -1}}, "'green.factor' cannot be -1: .*greater than 0"),
        ({"settings": {"green.factor": "nan"}}, "finite"),
        ({"use": {"green": "greeness"}}, "did you mean 'greenness'"),
        ({"until": "never"}, "no step 'never'"),
    ],
)
def test_mistakes_are_explained(toy, options, words):
    with pytest.raises(LandlightError, match=words):
        Pipeline.load(toy, **options)


def test_steps_that_do_not_fit():
    with pytest.raises(LandlightError, match=r"do not fit together: 'albedo'.*takes 'brdf'"):
        Pipeline.load("misr-hr", use={"brdf": "ratio"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[steps", "not valid TOML"),
        ("", r"needs a table \[steps.NAME\]"),
        ("[[steps]]\nname = 'a'", r"needs a table \[steps.NAME\]"),
        ("[step.a]", "did you mean 'steps'"),
        ("[steps.a]", "needs algorithm"),
        ("format = 2\n[steps.a]", "upgrade"),
        ('[steps."../a"]', "cannot be called"),
        ('[steps.a]\nalgorithm = "os:system"', "no algorithm"),
    ],
)
def test_bad_files(toy, text, words):
    toy.write_text(text)
    with pytest.raises(LandlightError, match=words):
        Pipeline.load(toy)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_windows_saves_them(toy, encoding):
    clean = configs(Pipeline.load(toy))
    toy.write_bytes(toy.read_text().upper().replace("\n", "\r\n").encode(encoding))
    assert configs(Pipeline.load(toy)) == clean


@pytest.mark.parametrize("name", registry.installed().pipelines.items)
def test_init_writes_the_same_pipeline(cli, tmp_path, name):
    assert cli("init", name, "-o", tmp_path / "mine.toml").status == 0
    assert configs(Pipeline.load(tmp_path / "mine.toml")) == configs(Pipeline.load(name))


def test_paths_are_relative_to_the_file_that_names_them(tmp_path):
    (file := tmp_path / "p.toml").write_text(
        "input.pairs = [['a', '/b']]\nsteps.air = {algorithm = 'lambertian', terms = 't.csv'}"
    )
    own, changed = (Pipeline.load(file, settings=s) for s in ({}, {"air.terms": "u.csv"}))
    assert own.input["pairs"] == [[tmp_path / "a", Path("/b")]]
    assert [p.steps[0].config.terms for p in (own, changed)] == [tmp_path / "t.csv", Path("u.csv")]


@pytest.mark.parametrize(
    ("line", "hint"),
    [('a = "C:\\Users"', "single quotes"), ("a = 0,01", "with a point"), ("My run", "with #")],
)
def test_slips_in_toml_are_named(tmp_path, line, hint):
    (tmp_path / "p.toml").write_text(f"format = 1\n{line}\n")
    with pytest.raises(LandlightError, match=f"line 2.*{hint}"):
        Pipeline.load(tmp_path / "p.toml")
