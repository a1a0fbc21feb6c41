"""Reader of VIIRS surface reflectance, albedo and BRDF parameters."""
