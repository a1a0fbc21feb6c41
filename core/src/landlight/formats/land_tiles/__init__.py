"""What NASA's land tiles have in common, whether they are stored in HDF4 or in HDF5."""
