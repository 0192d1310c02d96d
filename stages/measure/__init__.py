"""Focus measures: how much fine detail surrounds each pixel."""
