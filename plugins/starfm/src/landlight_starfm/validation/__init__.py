"""Scoring the fusion methods on the user's own site, by leaving out each fine image in turn."""
