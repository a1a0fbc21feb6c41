"""Fitting reflectance models to the views of each pixel, on plain arrays."""
