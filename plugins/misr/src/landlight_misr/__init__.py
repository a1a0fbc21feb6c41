"""MISR: readers, the SOM grid, a scene simulator and the misr-hr pipeline."""
