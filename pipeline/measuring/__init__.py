"""Measures results and saved stacks, writes what was found, and calibrates objectives."""
