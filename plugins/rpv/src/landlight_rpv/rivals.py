"""The rivals of RPV on plain arrays: MRPV and RossThick-LiSparse."""

from numpy.typing import ArrayLike

from landlight_rpv.config import FitConfig
from landlight_rpv.fitting import mrpv as _mrpv
from landlight_rpv.fitting import ross_li as _ross_li
from landlight_rpv.fitting.observations import Fit, Noise

MRPV_BOUNDS = _mrpv.BOUNDS
mrpv = _mrpv.brf
ross_li = _ross_li.brf
ross_li_kernels = _ross_li.kernels


def invert(
    model: str,
    brf: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
    config: FitConfig | None = None,
    noise: Noise | None = None,
) -> Fit:
    """Fit ``"mrpv"`` or ``"ross-li"``. The rest is as in `landlight_rpv.inversion.invert`."""
    module = {"mrpv": _mrpv, "ross-li": _ross_li}[model]
    return module.invert(brf, sza, vza, raa, config, noise)
