"""Building and checking products: their variables, quality, provenance, grids and lazy images."""
