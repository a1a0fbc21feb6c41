"""Several variants of a pipeline, run on the same input and set side by side.

`design` reads the experiment file. `run` plans a `SceneTask` for each scene and gives them to the
engine. A task has the engine run its variants, gets their figures from `measure`, and keeps them
in the `store` for a rerun. `results` holds the rows, `summary` pools them over the scenes, and
`files` writes them.
"""
