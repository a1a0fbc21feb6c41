"""The RPV reflectance model, its inversion, and albedo."""
