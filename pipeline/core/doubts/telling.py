"""What is doubtful about a stack in; lines in the log, and whether its run has failed, out."""

import logging
from collections.abc import Iterable

from ..report import Counts

log = logging.getLogger(__name__)

_FLUORESCENCE = "The frames look like fluorescence, so their values are kept as they were measured."


class Teller:
    """Logs each stack's warnings, except those that the stack before it had too."""

    def __init__(self) -> None:
        self._told: list[str] = []
        self._fluorescence = False

    def tell(self, warnings: Iterable[str], *, fluorescence: bool) -> None:
        if fluorescence and not self._fluorescence:
            log.info(_FLUORESCENCE)
        self._fluorescence |= fluorescence
        before, self._told = self._told, list(warnings)
        for warning in self._told:
            if warning not in before:
                log.warning("%s", warning)


def failure(counts: Counts) -> str:
    """Why a run with these counts has failed although it made a picture; empty if it has not."""
    if counts.frames_rejected <= counts.frames_fused:
        return ""
    return (
        f"Most frames were left out ({counts.frames_rejected} of {counts.frames_captured}), so the "
        "picture shows only part of the stack."
    )
