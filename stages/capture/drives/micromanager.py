"""Passes focus moves to the Z stage of the camera's Micro-Manager configuration."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import InputError, RunError
from ..settings import DriveSettings
from ..source import Source
from .drive import Drive

_SPARE_SECONDS = 5
"""Allowed for a move beyond twice its expected time. Higher suits slow stages, and reports a
stuck one later."""


class MicroManagerDrive(Drive):
    def __init__(self, settings: DriveSettings, camera: Source) -> None:
        super().__init__(settings, camera)
        core: Any = getattr(camera, "core", None)
        if not core:
            raise InputError(f"The drive {settings.kind} works only with the source of that name.")
        self._core, self._name, self._halted = core, core.getFocusDevice(), False
        if not self._name:
            raise InputError("The Micro-Manager configuration names no focus stage.")

    def _go(self, z: float, speed: float) -> None:
        if self._halted:
            raise RunError("The focus drive has been stopped.")
        with self._as_run_error():
            self._core.setPosition(self._name, z)

    def wait(self, seconds: float) -> None:
        with self._as_run_error():
            timeout = 2 * seconds + _SPARE_SECONDS
            self._core.setTimeoutMs(round(1000 * timeout))
            self._core.waitForDevice(self._name)

    def position(self) -> float:
        with self._as_run_error():
            return float(self._core.getPosition(self._name))

    def halt(self) -> None:
        self._halted = True
        with suppress(RuntimeError, ValueError):  # not every stage can be stopped
            self._core.stop(self._name)

    @contextmanager
    def _as_run_error(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            raise RunError(f"The stage {self._name} failed: {error}") from error
