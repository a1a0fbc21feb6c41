"""Landsat Collection 2 Level-2 surface reflectance."""
