"""Reader of Harmonized Landsat and Sentinel-2 (HLS) surface reflectance."""
