"""Orthorectification of swaths, and the assessment of their geolocation."""
