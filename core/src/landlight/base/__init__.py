"""The ground floor: errors, files that appear whole, text, progress, threads and the cache."""
