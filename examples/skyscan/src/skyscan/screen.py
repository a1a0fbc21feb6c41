"""The algorithm."""

import numpy as np
import xarray as xr

from landlight import Quality, derive
from skyscan.plugin import SCREEN_FLAGS, ScreenConfig


def drop_hot_spot(product: xr.Dataset, config: ScreenConfig) -> xr.Dataset:
    """Mask the views whose phase angle g is under the radius (Pinty et al. 2002, eq. 6)."""
    brf = product["surface_brf"]
    sza, vza, raa = (np.radians(product[name].variable) for name in ("sza", "vza", "raa"))
    cos_g = np.cos(sza) * np.cos(vza) + np.sin(sza) * np.sin(vza) * np.cos(raa)
    view_is_near = cos_g > np.cos(np.radians(config.radius))
    near = view_is_near.set_dims(brf.sizes).values  # the same in every band

    quality = Quality.inherit(product, brf.dims, SCREEN_FLAGS)
    quality.set("hot_spot", near)
    screened = brf.variable.copy(data=np.where(near, np.nan, brf.values))
    variables = {**product.data_vars.variables, "surface_brf": screened}
    return derive(product, variables, quality)
