"""What this plugin registers."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from landlight import Algorithm, BrdfModel, Command, Kind, Variable, hookimpl
from landlight_rpv import commands, config

_PINTY = "Pinty et al. 2002, IEEE TGRS 40, 1560"


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """Register the kind of product that the classification gives."""
    yield Kind(
        name="heterogeneity",
        summary="Whether the anisotropy is a bowl or a bell",
        variables=(Variable("shape"), Variable("bell_probability")),
    )


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Register the reflectance models, the albedo and the heterogeneity."""
    reflectance_model = partial(
        Algorithm,
        takes="surface_brf",
        gives="brdf",
        flags=config.BRDF_FLAGS,
        version=2,
        per_pixel=True,
    )
    yield reflectance_model(
        name="rpv",
        summary="Bayesian inversion of the RPV model in each band",
        run="landlight_rpv.brdf_step:fit_rpv",
        config=config.RpvConfig,
        citation="Rahman et al. 1993, JGR 98, 20791; Lavergne et al. 2007, RSE 107, 362",
        brdf_model=BrdfModel(
            parameters=("rho_0", "k", "theta"),
            optional=("rho_c",),
            forward="landlight_rpv.model:brf",
        ),
    )
    yield reflectance_model(
        name="rpv-range",
        summary="The RPV inversion, with the range of k that gives an acceptable fit",
        run="landlight_rpv.brdf_step:fit_rpv",
        config=config.RangeConfig,
        citation=f"{_PINTY}, Figs. 3-5",
    )
    yield reflectance_model(
        name="mrpv",
        summary="MISR's modified RPV model, fitted to the logarithms",
        run="landlight_rpv.brdf_step:fit_mrpv",
        config=config.FitConfig,
        citation="Martonchik et al. 1998, IEEE TGRS 36, 1266",
        brdf_model=BrdfModel(
            parameters=("r_0", "k", "b"), forward="landlight_rpv.fitting.mrpv:brf"
        ),
    )
    yield reflectance_model(
        name="ross-li",
        summary="The RossThick and LiSparse kernels of MODIS",
        run="landlight_rpv.brdf_step:fit_ross_li",
        config=config.FitConfig,
        citation="Lucht et al. 2000, IEEE TGRS 38, 977",
        brdf_model=BrdfModel(
            parameters=("f_iso", "f_vol", "f_geo"), forward="landlight_rpv.fitting.ross_li:brf"
        ),
    )
    yield reflectance_model(
        name="shape-prior",
        summary="The kernel model of MODIS with a prior on its shape, for one view or many",
        also_takes=("reflectance",),
        needs=("reflectance",),
        run="landlight_rpv.shape_prior.step:fit",
        config=config.ShapePriorConfig,
        citation="Lucht et al. 2000, IEEE TGRS 38, 977; Roy et al. 2016, RSE 176, 255",
        flags=config.SHAPE_PRIOR_FLAGS,
        per_pixel=False,  # it may take the sun's position from the centre of the image
        windowed=True,
        version=2,
    )
    yield Algorithm(
        name="albedo",
        summary="Spectral and broadband albedo from the reflectance model",
        takes="brdf",
        gives="albedo",
        run="landlight_rpv.albedo_step:integrate",
        config=config.AlbedoConfig,
        citation="Verstraete et al. 2012, IEEE TGRS 50, 3980, IV-D; Liang 2001, RSE 76, 213",
        flags=config.ALBEDO_FLAGS | config.QUADRATURE_FLAGS,
        per_pixel=True,
        windowed=True,
        version=3,
    )
    yield Algorithm(
        name="bell-shape",
        summary="Sub-pixel heterogeneity from the red k",
        takes="brdf",
        gives="heterogeneity",
        run="landlight_rpv.heterogeneity:classify",
        config=config.HeterogeneityConfig,
        citation=_PINTY,
        flags=config.HETEROGENEITY_FLAGS,
        per_pixel=True,
        version=2,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Register the pipelines from surface BRF to albedo, and to heterogeneity."""
    for name in ("brdf", "heterogeneity"):
        yield Path(__file__).with_name(f"{name}.toml")


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """Register the two studies of Pinty et al. 2002."""
    yield Command(name="scale-study", run=commands.scale_study)
    yield Command(name="canopy", run=commands.canopy, config=config.CanopyConfig)
