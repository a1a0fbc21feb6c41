"""Running a pipeline: finding scenes, planning, running steps, resuming, and dask."""
