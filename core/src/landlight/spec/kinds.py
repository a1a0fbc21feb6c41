"""The kinds of product through which plugins meet."""

from dataclasses import replace

from landlight.spec.specs import Kind, Variable

_ANGLES = (
    Variable("sza", ("camera?",), "degree"),
    Variable("vza", ("camera",), "degree"),
    Variable("raa", ("camera",), "degree"),
)

ANY = "any"
"""What an algorithm takes and gives if it keeps the kind of its input."""

KINDS = (
    Kind(name=ANY, summary="Whatever the step before gave; the kind is kept", variables=()),
    Kind(
        name="toa_brf",
        summary="Multi-angle reflectance at the top of the atmosphere",
        variables=(
            Variable("toa_brf", ("camera", "band")),
            *(replace(angle, required=False) for angle in _ANGLES),
        ),
    ),
    Kind(
        name="surface_brf",
        summary="Multi-angle reflectance at the surface",
        variables=(Variable("surface_brf", ("camera", "band")), *_ANGLES),
    ),
    Kind(
        name="brdf",
        summary="Parameters of a reflectance model, named by the attribute brdf_model",
        variables=(Variable("cost", ("band",)), Variable("sza", (), "degree")),
    ),
    Kind(
        name="albedo",
        summary="Broadband white-sky albedo, perhaps with spectral albedos and a snow flag",
        variables=(
            Variable("bhr_vis"),
            Variable("bhr_nir"),
            Variable("bhr_shortwave", required=False),
            Variable("bhr", ("band",), required=False),
            Variable("dhr", ("band",), required=False),
        ),
    ),
    Kind(
        name="reflectance",
        summary="A surface reflectance image from one direction",
        variables=(Variable("reflectance", ("band",)),),
    ),
    Kind(
        name="canopy",
        summary="Leaf area index and absorbed radiation",
        variables=(Variable("lai"), Variable("fapar")),
    ),
)
