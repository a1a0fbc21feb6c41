"""A simulated block with known truth, written in the archive's formats.

It shares no model with the chain that it tests: the surface is a leaf canopy with gaps, not RPV
or two-stream, and the atmosphere is not linear in the surface BRF.
"""

from landlight_misr.simulation.scene import simulate

__all__ = ["simulate"]
