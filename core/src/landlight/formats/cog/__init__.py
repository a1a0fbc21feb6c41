"""Laying out a Cloud-Optimized GeoTIFF in one pass over its rows, with tiles deflated on all cores.

`pyramid` makes the tiles of the image and of its `overviews`, and `container` joins them.
"""
