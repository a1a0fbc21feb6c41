"""Readers of the kind ``swath``."""
