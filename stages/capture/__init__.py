"""Sources of frames: the only stage that touches the outside."""
