"""Writes results and frames to disk: pictures, meshes, saved stacks, checkpoints and video."""
