"""Turns an entry of the tables of cameras, formats and drives into the function that it names."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def load_entry(entry: str) -> Callable[..., Any]:
    """Import a function or class named from this package, as in `cameras.usb:open_camera`."""
    found: Callable[..., Any] = resolve_name(f"{__package__}.{entry}")
    return found
