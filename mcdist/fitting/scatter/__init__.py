"""Learning what a `Seed` does: the location, the scale and the shape of the scatter."""
