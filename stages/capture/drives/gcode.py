"""Turns focus moves into G-code for the Z axis of a GRBL or Marlin board on a serial port."""

import re
import threading
import time
from contextlib import suppress

from ...errors import InputError, RunError
from ..extras import extra
from ..settings import DriveSettings
from ..source import Source
from .drive import Drive

_ANSWER_SECONDS = 3.0
"""How long to wait for an answer. Higher suits slow boards, and reports a dead one later."""

_START_SECONDS = 6.0
"""How long to wait for the first answer, since opening the port restarts many boards. Higher
suits boards that start slowly, and reports a wrong port later."""

_RETRY_SECONDS = 0.5
"""The time between queries to a starting board. Lower finds it sooner, but must let it answer."""

_READ_SECONDS = 0.02
"""The longest that one read blocks. Higher uses less processor time, and notices a halt later."""

_WRITE_SECONDS = 1
"""The longest that one write blocks. Higher allows for a busy board, and can delay a halt."""

_UM_PER_MM = 1000
"""G-code is in millimetres, and a `Drive` in µm."""

_TROUBLE = re.compile(r"error|alarm|<(alarm|door|hold)|!!|echo:unknown", re.IGNORECASE)
"""How a line begins in which GRBL or Marlin reports a fault, a hold or an unknown command."""

_RESTARTED = re.compile(r"Grbl |start$")
"""The line that each prints when it starts."""


class GcodeDrive(Drive):
    """A subclass gives the four commands and patterns in which its firmware differs."""

    glides = True
    _ask_position: bytes
    """Makes the board report its position."""
    _position: re.Pattern[str]
    """Matches that report, with the millimetres in the group `z`."""
    _await_arrival: str
    """A command that is answered only when every move has ended."""
    _stop: bytes
    """Stops a move at once."""

    def __init__(self, settings: DriveSettings, camera: Source) -> None:
        super().__init__(settings, camera)
        if not settings.port:
            raise InputError("A G-code drive needs drive.port, such as /dev/ttyUSB0.")
        try:
            self._port = extra("serial").Serial(
                settings.port,
                settings.baud,
                timeout=_READ_SECONDS,
                write_timeout=_WRITE_SECONDS,
                exclusive=True,
            )
        except OSError as error:
            raise InputError(f"{settings.port} cannot be opened: {error}") from error
        self._name, self._unread, self._prefix = settings.port, b"", ""
        self._writing = threading.Lock()
        self._moving = self._halted = self._ready = False
        try:
            self._wait_until_ready()
            for line in ("G21", "G90"):  # millimetres, absolute
                self._command(line, _ANSWER_SECONDS)
        except BaseException:
            self._port.close()
            raise

    def _go(self, z: float, speed: float) -> None:
        self._moving = True
        z_mm, mm_per_minute = z / _UM_PER_MM, speed * 60 / _UM_PER_MM
        self._command(f"{self._prefix}G1 Z{z_mm:.5f} F{mm_per_minute:.4f}", _ANSWER_SECONDS)

    def wait(self, seconds: float) -> None:
        """The `ok` to a move means only that it was queued, so arrival is asked for separately."""
        self._command(self._await_arrival, 2 * seconds + _ANSWER_SECONDS)
        self._moving = False

    def position(self) -> float:
        return _UM_PER_MM * float(self._query_position(_ANSWER_SECONDS)["z"])

    def check(self) -> None:
        self._read_lines(block=False)

    def halt(self) -> None:
        with self._writing, suppress(OSError):
            if self._moving and not self._halted:
                self._port.write(self._stop)
                self._port.flush()
            self._halted = True

    def close(self) -> None:
        self.halt()
        self._port.close()

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._ready:
            try:
                # Limits are in the coordinates that the controller reports, so move in those.
                # "MPos" marks machine coordinates, which G53 selects.
                self._prefix = "G53 " if "MPos" in self._query_position(_RETRY_SECONDS)[0] else ""
                self._ready = True
            except _NoAnswerError:
                if time.monotonic() > deadline:
                    raise

    def _query_position(self, timeout: float) -> re.Match[str]:
        self._write(self._ask_position)
        whole_line = self._ask_position.endswith(b"\n")
        return self._read_until(self._position, timeout, then_ok=whole_line)

    def _command(self, line: str, timeout: float) -> None:
        self.check()
        self._write(line.encode() + b"\n")
        self._read_until(re.compile("^ok"), timeout)

    def _write(self, data: bytes) -> None:
        with self._writing:
            if self._halted:
                raise RunError("The focus drive has been stopped.")
            try:
                self._port.write(data)
            except OSError as error:
                raise RunError(f"The drive on {self._name} is gone ({error}).") from error

    def _read_until(
        self, wanted: re.Pattern[str], timeout: float, *, then_ok: bool = False
    ) -> re.Match[str]:
        """Read up to a line that matches and, with `then_ok`, on to the `ok` that follows."""
        deadline, found = time.monotonic() + timeout, None
        while time.monotonic() < deadline and not self._halted:
            for line in self._read_lines(block=True):
                found = found or wanted.search(line)
                if found and (not then_ok or line.startswith("ok")):
                    return found
        raise _NoAnswerError(f"The drive on {self._name} does not answer.")

    def _read_lines(self, *, block: bool) -> list[str]:
        """The whole lines that have arrived. Raises `RunError` if one of them reports trouble."""
        try:
            self._unread += self._port.read(self._port.in_waiting or int(block))
        except OSError as error:
            raise RunError(f"The drive on {self._name} is gone ({error}).") from error
        *whole, self._unread = self._unread.split(b"\n")
        lines = [line.decode("ascii", "replace").strip() for line in whole]
        for line in lines:
            # After a restart it no longer knows where it is.
            if _TROUBLE.match(line) or (self._ready and _RESTARTED.match(line)):
                raise RunError(f"The drive on {self._name} reports '{line}'. Reset and home it.")
        return lines


class _NoAnswerError(RunError):
    pass


class Grbl(GcodeDrive):
    _ask_position = b"?"
    _position = re.compile(r"[MW]Pos:[-\d.]+,[-\d.]+,(?P<z>[-\d.]+)")
    _await_arrival = "G4 P0.01"
    _stop = b"!"


class Marlin(GcodeDrive):
    _ask_position = b"M114\n"
    _position = re.compile(r"X:[-\d. ]+Y:[-\d. ]+Z: *(?P<z>[-\d.]+)")
    _await_arrival = "M400"
    _stop = b"M410\n"
