"""Where each pixel lies on the ground: the work of AMORGOS."""
