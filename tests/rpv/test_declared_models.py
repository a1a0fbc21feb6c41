"""Albedos from the reflectance model of another plugin. All data are simulated."""

import pickle
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import landlight
from landlight import BrdfModel, LandlightError, LandlightWarning
from landlight.spec import registry, unregistered
from landlight.testing import check_algorithm, example
from landlight_rpv.models import MODELS, model_of

pytestmark = pytest.mark.filterwarnings("ignore:The product of the model")


@pytest.fixture(scope="module")
def walthall():
    """The manual's algorithm."""
    manual = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
    (code,) = [c for c in re.findall(r"```python\n(.*?)```", manual, re.S) if "WALTHALL" in c]
    names = {"__name__": "manual"}
    exec(code.partition("brdf = check_algorithm")[0], names)
    return names["WALTHALL"]


@pytest.fixture
def install(monkeypatch):
    """Install an algorithm that declares a model, as a plugin of its own."""
    fresh = registry.installed.__wrapped__()
    monkeypatch.setattr(registry, "installed", lambda: fresh)

    def add(algorithm, **changes):
        offer = landlight.hookimpl(lambda: [replace(algorithm, **changes)])
        fresh.add(SimpleNamespace(landlight_algorithms=offer), "stranger", "1")

    return add


def corner(kind):
    return example(kind).isel(y=slice(2, 6), x=slice(2, 6))


def holding(model, **values):
    """Make a product with the same parameters everywhere."""
    product = corner("brdf")[["cost", "sza", "quality"]]
    ones = product["cost"].astype(float)
    variables = {name: value * ones for name, value in values.items()}
    return product.assign(variables).assign_attrs(brdf_model=model)


def minnaert(rho, k, sza, vza, raa):
    return rho * (np.cos(np.radians(sza)) * np.cos(np.radians(vza))) ** (k - 1)


MINNAERT = BrdfModel(parameters=("rho", "k"), forward=minnaert)


@pytest.mark.parametrize("k", [0.5, 1, 1.6])
@pytest.mark.parametrize("scale", [1, 1e-6])
def test_albedos_and_sigmas_equal_the_analytic_integrals(install, walthall, k, scale):
    def scaled(rho, k, *angles):
        return minnaert(rho, k / scale, *angles)

    install(walthall, name="minnaert", brdf_model=replace(MINNAERT, forward=scaled))
    errors = {"rho_sigma": 0.01, "k_sigma": 0.05 * scale, "k_rho_correlation": 0.6}
    product = holding("minnaert", rho=0.2, k=k * scale, **errors)
    albedo = landlight.apply("albedo", product, model_error=0).isel(y=3, x=3, band=0)

    mu_0 = np.cos(np.radians(35))
    expected = {
        "bhr": (0.8 / (k + 1) ** 2, -2 / (k + 1)),
        "dhr": (0.4 * mu_0 ** (k - 1) / (k + 1), np.log(mu_0) - 1 / (k + 1)),
        "brf": (0.2 * mu_0 ** (k - 1), np.log(mu_0)),
    }
    for name, (value, log_slope_in_k) in expected.items():
        from_rho = value * 0.01 / 0.2
        from_k = value * log_slope_in_k * 0.05
        sigma = np.sqrt(from_rho**2 + from_k**2 + 2 * 0.6 * from_rho * from_k)
        assert float(albedo[name]) == pytest.approx(value, rel=1e-4)
        assert float(albedo[f"{name}_sigma"]) == pytest.approx(sigma, rel=0.01)


@pytest.mark.parametrize("rho_c", [{}, {"rho_c": 0.6}])
def test_rpv_declared_by_a_stranger_gives_the_built_in_albedos(install, walthall, rho_c):
    install(walthall, name="theirs", brdf_model=landlight.brdf_model_of(example("brdf")))
    ours = corner("brdf")
    for name, value in rho_c.items():
        ours[name] = value * ours["cost"]
    theirs = ours.assign_attrs(brdf_model="theirs")
    expected = landlight.apply("albedo", ours, model_error=0)
    albedo = landlight.apply("albedo", theirs, model_error=0)
    for name in ("bhr", "dhr", "brf", "bhr_vis", "bhr_nir"):
        np.testing.assert_allclose(albedo[name], expected[name], rtol=1e-3)
        np.testing.assert_allclose(albedo[f"{name}_sigma"], expected[f"{name}_sigma"], rtol=0.02)


@pytest.mark.parametrize("name", MODELS)
def test_built_in_models_declare_their_parameters(name):
    declared = registry.installed().algorithms.get(name).brdf_model
    assert declared.parameters + declared.optional == MODELS[name].parameters


@pytest.mark.parametrize("is_installed", [True, False])
def test_the_manuals_model_reaches_the_albedo(install, walthall, is_installed):
    if is_installed:
        install(walthall)
    checked = check_algorithm(walthall, corner("surface_brf"))
    check_algorithm("albedo", checked)
    use = {"brdf": "walthall" if is_installed else walthall}
    (result,) = landlight.run("brdf", corner("surface_brf"), use=use)
    fit = result["brdf"]
    exact = fit["a"] * (np.pi**2 / 8 - 0.5) + fit["c"]
    assert exact.notnull().any()
    np.testing.assert_allclose(result["albedo"]["bhr"], exact, rtol=1e-3)


@pytest.mark.parametrize(
    ("sigmas", "lacking"),
    [({}, "no rho_sigma, k_sigma"), ({"rho_sigma": 0.01, "k_sigma": 0.1}, "no correlations")],
)
def test_unknown_errors_get_a_warning(install, walthall, sigmas, lacking):
    install(walthall, name="minnaert", brdf_model=MINNAERT)
    with pytest.warns(LandlightWarning, match=lacking):
        landlight.apply("albedo", holding("minnaert", rho=0.2, k=1, **sigmas))


def test_a_saved_product_gives_a_prior_shape(install, walthall, tmp_path):
    install(walthall, name="minnaert", brdf_model=MINNAERT)
    lambertian = holding("minnaert", rho=0.2, k=1)
    prior = landlight.save(lambertian, tmp_path / "prior.nc")
    image = corner("reflectance").assign_coords(sza=35.0, vza=0.0, raa=0.0)
    fit = landlight.apply("shape-prior", image, shape_from=prior).isel(y=3, x=3)
    np.testing.assert_allclose(fit["f_iso"], image["reflectance"][:, 3, 3], rtol=1e-3)
    np.testing.assert_allclose(fit["f_vol"], 0, atol=1e-4)


def test_drafts_of_one_name_stay_apart_and_travel_to_workers(install, walthall):
    doubled = replace(MINNAERT, forward=lambda *arguments: 2 * minnaert(*arguments))
    drafts = [unregistered.prepared(replace(walthall, brdf_model=m)) for m in (MINNAERT, doubled)]
    assert drafts[0].version != drafts[1].version
    sent = pickle.dumps(drafts)
    registry.installed().unregistered_models.clear()
    models = [model_of(holding(d.run.model_name, rho=0.2, k=1)) for d in pickle.loads(sent)]
    assert [model.forward([0.2, 1], 0, 0, 0) for model in models] == [0.2, 0.4]


def test_a_model_that_is_not_finite_is_flagged(install, walthall):
    def broken(rho, sza, vza, raa):
        return np.where(vza > 80, np.inf, rho)

    install(walthall, name="broken", brdf_model=BrdfModel(parameters=("rho",), forward=broken))
    albedo = landlight.apply("albedo", holding("broken", rho=0.2)).isel(y=3, x=3)
    assert albedo["bhr"].isnull().all()
    assert landlight.flagged(albedo, "no_integral").all()


@pytest.mark.parametrize("name", ["os:getcwd", "albedo", "python-draft-0"])
def test_a_product_cannot_name_code(name):
    with pytest.raises(LandlightError, match=f"unknown model '{name}'"):
        landlight.apply("albedo", holding(name, rho=0.2))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (None, "does not say which reflectance model"),
        ({"parameters": ("a", "b", "d")}, "lacks d"),
        ({"parameters": ("c", "b", "a")}, "misses the fitted BRFs"),
        ({"forward": "math:nothing"}, "Cannot import"),
        ({"forward": lambda a, b, c, sza, vza, raa: c if vza < 90 else 0}, "ambiguous"),
        ({"forward": lambda a, b, c, sza, vza, raa: c / np.sign(vza)}, "must be finite"),
    ],
)
def test_the_check_complains_if_albedo_could_not_follow(walthall, changes, complaint):
    model = changes and replace(walthall.brdf_model, **changes)
    with pytest.raises(AssertionError, match=complaint):
        check_algorithm(replace(walthall, brdf_model=model), corner("surface_brf"))
