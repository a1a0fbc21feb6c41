"""Reading and writing NetCDF, GeoTIFF, HDF-EOS and tables."""
