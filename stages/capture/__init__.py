"""Gives frames from files, cameras and a simulator: the only stage that touches the outside."""
