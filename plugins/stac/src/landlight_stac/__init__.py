"""Finds scenes in STAC catalogues and downloads them."""
