"""Measuring and removing the shifts between images: the work of MEDICIS."""
