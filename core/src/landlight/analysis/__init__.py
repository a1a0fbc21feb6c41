"""What is done with finished products: comparison, series, export and experiments."""
