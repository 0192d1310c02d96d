"""Decision rules: which frame is sharpest where."""
