"""What every stage builds on: where a frame lies on the canvas, and reading it from there."""
