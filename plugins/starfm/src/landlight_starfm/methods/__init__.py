"""The interchangeable methods. Each turns a fusion stack into a reflectance image."""
