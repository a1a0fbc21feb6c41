"""Raster files that GDAL reads, as products."""
