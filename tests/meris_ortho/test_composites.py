import numpy as np

import landlight
from tests.meris_ortho.test_matching import utm, waves


def test_a_reference_makes_a_composite_of_mispointed_passes_sharper(cli, tmp_path):
    """The simulated passes show one landscape, each off by up to 2.5 pixels."""
    row, column = np.mgrid[:160, :160]
    truth = waves(row, column)
    utm(tmp_path / "reference.tif", truth)
    (tmp_path / "in").mkdir()
    for number, (down, across) in enumerate([(2.3, -1.2), (-1.7, 0.4), (-0.5, 2.5)]):
        utm(tmp_path / f"in/{number}.tif", waves(row + down, column + across))

    def sharpness(values):
        return np.hypot(*np.gradient(values[10:-10, 10:-10])).mean() / values[10:-10, 10:-10].mean()

    found = {}
    for name, options in (("plain", ()), ("moved", ("--reference", tmp_path / "reference.tif"))):
        output = tmp_path / f"{name}.nc"
        options = *options, "--set", "any_values=true"
        status, _, err = cli("composite", tmp_path / "in", "-o", output, *options)
        assert status == 0, err
        values = landlight.open(output).reflectance.values[0]
        found[name] = sharpness(values) / sharpness(truth)
    assert found["plain"] < 0.9
    assert found["moved"] > 0.97


def test_a_swath_is_refused_with_the_remedy(refused, hills, tmp_path):
    assert "'landlight ortho' first" in refused("composite", hills.n1, "-o", tmp_path / "c.tif")
