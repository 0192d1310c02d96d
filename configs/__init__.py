"""Presets, chosen with `--config NAME`."""
