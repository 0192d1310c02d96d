"""Measured frames in; each one's focus position, and the sweep's reversals and gaps, out."""
