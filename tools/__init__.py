"""Scripts that keep the repository in step with the code."""
