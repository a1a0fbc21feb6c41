"""From satellite measurements to land-surface products.

The public API is the names in ``__init__.pyi``, and the submodules `cli`, `hdfeos`, `lanes`,
`pages`, `rasters`, `tables` and `testing`. Each name is imported on first use, which keeps the
help quick. To understand the code, start with the package `spec`.
"""

import lazy_loader

from landlight.base import old_modules

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

old_modules.keep_importable()
