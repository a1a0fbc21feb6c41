"""MODIS surface reflectance and albedo on the sinusoidal grid."""
