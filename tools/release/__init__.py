"""The parts of pin_release. They use sweepfuse from outside, so private code is free to move."""
