"""Running a pipeline: finding scenes, planning, running steps, resuming, and dask.

`batch` leads a run through the other modules. `selection` turns the user's choice of place and
dates into a request, `recognition` gives each file to its reader, and `scenes` asks the readers
for their scenes. `planning` makes a job of each scene, and refuses a bad run before any pixel is
read. `recipes` says what each product depends on, and `outputs` compares that with the output
folder, to see what is up to date and what may be replaced. `dispatch` hands out the remaining
work, to this process or to the dask workers of `cluster`. There `execution` takes the scene's lock
from `locks`, has `steps` run the steps, and writes the products. At the end the caller gets
`results`, `failures` lists the scenes that failed, and `run_cache` notes a finished run, so that
its repetition need not open any file.

An experiment uses the same modules. It plans a job for each variant of a scene, and runs them
through `variants`, which does only once the steps that they share.
"""
