"""Surface BRF by regression on a coarse product (Verstraete et al. 2012, section IV-B)."""
