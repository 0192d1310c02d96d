"""A noisy, patchy depth map in; a dense one out."""
