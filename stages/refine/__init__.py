"""Turning a noisy, patchy depth map into a dense one."""
