"""The two-stream canopy model and its inversion, after the JRC-TIP."""
