"""Registration."""

from collections.abc import Iterable

from landlight import Algorithm, hookimpl
from landlight_misr_sharpen.config import FLAGS, RatioConfig


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """The paper's method."""
    yield Algorithm(
        name="ratio",
        summary="Coarse channels restored from three fine ones",
        takes="toa_brf",
        gives="toa_brf",
        run="landlight_misr_sharpen.step:sharpen_by_ratio",
        config=RatioConfig,
        citation="Verstraete et al. 2012, IEEE TGRS 50, 3980, eq. 1-2",
        needs=("nadir",),
        flags=FLAGS,
    )
