"""HDF4 and HDF-EOS2 files, which a helper process reads."""
