"""Spatio-temporal fusion: a fine image for a day that has only a coarse one."""
