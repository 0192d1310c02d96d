"""The settings of a run, their files, and the errors that they can have."""

from .model import Config

__all__ = ["Config"]
