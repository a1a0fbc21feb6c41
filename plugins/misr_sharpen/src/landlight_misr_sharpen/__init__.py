"""Restores coarse channels from the fine ones (Verstraete et al. 2012, section IV-A)."""
