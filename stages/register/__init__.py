"""Frames in; each one's position and brightness relative to the stack out."""
