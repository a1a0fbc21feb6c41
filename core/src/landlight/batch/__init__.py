"""Many scenes in one run: resuming, locking, isolating failures, and dask."""
