"""Several variants of a pipeline, run on the same input and set side by side."""
