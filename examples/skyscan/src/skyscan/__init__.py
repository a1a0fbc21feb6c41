"""SkyScan, a made-up airborne multi-angle imager, as a plugin of landlight."""
