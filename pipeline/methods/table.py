"""The methods by name."""

from collections.abc import Callable

from ...stages.stack import Fusion, Stack
from ..config import Config, Method
from . import auto, cli_s

METHODS: dict[Method, Callable[[Stack, Config], Fusion]] = {
    "auto": auto.fuse,
    "cli-s": cli_s.fuse,
}
