"""The two exceptions of the project. A message names the cause and, if there is one, the cure."""


class InputError(ValueError):
    """The user's frames, files or settings cannot be used (exit status 2)."""


class RunError(RuntimeError):
    """The input was fine, but the run failed (exit status 1)."""
