"""Reader of Sentinel-2 Level-2A surface reflectance."""
