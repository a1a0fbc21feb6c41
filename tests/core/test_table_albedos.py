"""Tables of albedos: sigmas, the sun, and spectra."""

import numpy as np
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight.engine.scenes import find_scenes

BOTH = "bhr_vis,bhr_nir,bhr_866,bhr_672\n0.04,0.25,0.3,0.03\n"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return write


def test_sigmas_and_the_sun_are_numbers(written):
    path = written("bhr_vis,BHR_VIS_SIGMA,bhr_nir,bhr_nir_sigma,SZA\n4,0.5,25,,35\n")
    table = landlight.open(path, settings={"scale": 0.01})
    assert {"bhr_vis_sigma", "bhr_nir_sigma", "sza"} <= set(table.data_vars)
    assert [table.bhr_vis_sigma.item(), table.sza.item()] == [0.005, 35]
    assert table.bhr_nir_sigma.isnull().all()
    assert table.sza.units == "degree"


@pytest.mark.parametrize(("name", "cell"), [("sza", "noon"), ("bhr_vis_sigma", "0")])
def test_an_unusable_column_only_passes_through(written, name, cell):
    with pytest.warns(LandlightWarning, match=f"line 2: {name}.*only passes through"):
        table = landlight.open(written(f"bhr_vis,bhr_nir,{name}\n0.04,0.25,{cell}\n"))
    assert name not in table
    assert table[f"{name}_input"].item() == cell


def test_a_spectrum_alone(written):
    path = written("site,bhr_866,bhr_672,bhr_866_sigma\na,0.3,0.03,0.02\nb,0.4,,0.01\n")
    table = landlight.open(path)
    assert table.bhr.dims == table.bhr_sigma.dims == ("band", "row")
    assert table.wavelength.values.tolist() == [672, 866]
    np.testing.assert_array_equal(table.bhr, [[0.03, np.nan], [0.3, 0.4]])
    np.testing.assert_array_equal(table.bhr_sigma, [[np.nan, np.nan], [0.02, 0.01]])
    np.testing.assert_array_equal(flagged(table, "invalid_input"), table.bhr.isnull())
    assert table.bhr_vis.isnull().all()
    (scene,) = find_scenes(path)
    assert list(scene.lacks) == ["broadband"]
    assert "add the columns bhr_vis and bhr_nir" in scene.lacks["broadband"]


def test_beside_broadband_a_spectrum_is_read_on_request(written):
    path = written(BOTH)
    assert "bhr" not in landlight.open(path)
    assert "input.bands" in find_scenes(path)[0].lacks["spectrum"]
    settings = {"bands": "bhr_866,672"}
    table = landlight.open(path, settings=settings)
    assert table.bhr.values.tolist() == [[0.03], [0.3]]
    assert table.bhr_nir.item() == 0.25
    assert not find_scenes(path, settings)[0].lacks
    with pytest.raises(LandlightError, match="no spectral albedo 'bhr_670'; did you mean"):
        landlight.open(path, settings={"bands": "bhr_670"})


def test_broadband_alone(written):
    path = written("bhr_vis,bhr_nir\n0.04,0.25\n")
    assert list(find_scenes(path)[0].lacks) == ["spectrum"]
    with pytest.warns(LandlightWarning, match=r"input\.bands has no effect"):
        landlight.open(path, settings={"bands": "red"})


def test_albedos_are_masked_on_request(written):
    path = written("bhr_vis,bhr_nir,mask\n0.04,0.25,1\n0.05,0.3,0\n0.06,0.3,1\n")
    assert landlight.open(path).bhr_vis.notnull().all()
    table = landlight.open(path, settings={"mask": "mask"})
    np.testing.assert_array_equal(table.bhr_vis, [0.04, np.nan, 0.06])
    assert flagged(table, "masked").values.tolist() == [False, True, False]
