"""A BRDF from few views, or from one, that leans on a prior shape."""
