"""Motorised focus: one kind of drive a file, and the sweeps that any of them can make."""
