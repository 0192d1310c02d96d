"""Runs the stages as separate processes, from a source of frames to a live picture.

`table.py` lists the processes, and docs/architecture.md describes how they talk.
"""
