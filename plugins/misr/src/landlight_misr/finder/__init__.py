"""Finding the orbits that see a place, from the nominal orbit alone."""
