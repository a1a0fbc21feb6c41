"""The cameras and bands in the order of the files, and the length of a path."""

BLOCKS = 180  # along one path

CAMERAS = ("Df", "Cf", "Bf", "Af", "An", "Aa", "Ba", "Ca", "Da")
NADIR = "An"
NOMINAL_VZA = (70.5, 60.0, 45.6, 26.1, 0.0, 26.1, 45.6, 60.0, 70.5)  # degrees

BANDS = ("Blue", "Green", "Red", "NIR")
WAVELENGTHS = (446.4, 557.5, 671.7, 866.4)  # nm
