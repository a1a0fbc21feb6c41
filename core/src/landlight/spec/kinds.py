"""The kinds of product that the core declares.

Plugins never import each other. They fit together because one gives a kind that another takes:

    toa_brf -> surface_brf -> brdf -> albedo -> canopy

A BRF is a bidirectional reflectance factor. ``sza`` and ``vza`` are the solar and view zenith
angles, and ``raa`` is the relative azimuth, which is 0 for backscatter. ``bhr`` and ``dhr`` are the
white-sky and black-sky albedos. ``cost`` is the misfit of a reflectance model, whose parameters
are named by its `BrdfModel`. A plugin may declare further kinds.
"""

from dataclasses import replace

from landlight.spec.specs import Kind, Variable

# The plausible range of a fraction. Noise takes a reflectance below 0, and snow or glint above 1.
_FRACTION = (-0.5, 2)

_SZA = Variable("sza", ("camera?",), "degree", range=(0, 180), strict=True)
_ANGLES = (
    _SZA,
    Variable("vza", ("camera",), "degree", range=(0, 90), strict=True),
    Variable("raa", ("camera",), "degree", range=(-360, 360), strict=True),
)
_OPTIONAL_ANGLES = tuple(replace(angle, required=False) for angle in _ANGLES)

ANY = "any"
"""What an algorithm takes and gives if it keeps the kind of its input."""

KINDS = (
    Kind(name=ANY, summary="Whatever the step before gave; the kind is kept", variables=()),
    Kind(
        name="toa_brf",
        summary="Multi-angle reflectance at the top of the atmosphere",
        variables=(Variable("toa_brf", ("camera", "band"), range=_FRACTION), *_OPTIONAL_ANGLES),
    ),
    Kind(
        name="surface_brf",
        summary="Multi-angle reflectance at the surface",
        variables=(Variable("surface_brf", ("camera", "band"), range=_FRACTION), *_ANGLES),
        table="landlight.formats.table.brf:BrfLayout",
    ),
    Kind(
        name="brdf",
        summary="Parameters of a reflectance model, named by the attribute brdf_model",
        variables=(Variable("cost", ("band",)), replace(_SZA, dims=())),
        table=False,
    ),
    Kind(
        name="albedo",
        summary="Broadband white-sky albedo, perhaps with spectral albedos and a snow flag",
        variables=(
            Variable("bhr_vis", range=_FRACTION, part="broadband"),
            Variable("bhr_nir", range=_FRACTION, part="broadband"),
            Variable("bhr_shortwave", required=False, range=_FRACTION),
            Variable("bhr", ("band",), required=False, range=_FRACTION, part="spectrum"),
            Variable("dhr", ("band",), required=False, range=_FRACTION),
        ),
        table="landlight.formats.table.albedo:AlbedoLayout",
    ),
    Kind(
        name="reflectance",
        summary="A surface reflectance image from one direction",
        variables=(Variable("reflectance", ("band",), range=_FRACTION, may_be_plain=True),),
        table=False,
    ),
    Kind(
        name="canopy",
        summary="Leaf area index and absorbed radiation",
        variables=(Variable("lai", range=(-0.5, 20)), Variable("fapar", range=_FRACTION)),
    ),
)
