"""The Z axis of a GRBL or Marlin controller on a serial port."""

import re
import threading
import time
from contextlib import suppress

from ...errors import InputError, RunError
from ..extras import extra
from ..settings import DriveSettings
from ..source import Source
from .drive import Drive

_ANSWER = 3.0
_START = 6.0
"""Opening the port restarts many boards, which then need a few seconds."""
_TROUBLE = re.compile(r"error|alarm|<(alarm|door|hold)|!!|echo:unknown", re.IGNORECASE)
_RESTARTED = re.compile(r"Grbl |start$")


class GcodeDrive(Drive):
    glides = True
    _ask_position: bytes
    _position: re.Pattern[str]
    _await_arrival: str
    _stop: bytes

    def __init__(self, settings: DriveSettings, camera: Source) -> None:
        super().__init__(settings, camera)
        if not settings.port:
            raise InputError("A G-code drive needs drive.port, such as /dev/ttyUSB0.")
        try:
            self._port = extra("serial").Serial(
                settings.port, settings.baud, timeout=0.02, write_timeout=1, exclusive=True
            )
        except OSError as error:
            raise InputError(f"{settings.port} cannot be opened: {error}") from error
        self._name, self._unread, self._prefix = settings.port, b"", ""
        self._writing = threading.Lock()
        self._moving = self._halted = self._ready = False
        try:
            self._greet()
            for line in ("G21", "G90"):  # millimetres, absolute
                self._command(line, _ANSWER)
        except BaseException:
            self._port.close()
            raise

    def _go(self, z: float, speed: float) -> None:
        self._moving = True
        self._command(f"{self._prefix}G1 Z{z / 1000:.5f} F{speed * 60 / 1000:.4f}", _ANSWER)

    def wait(self, seconds: float) -> None:
        """`ok` to a move means only that it was accepted. This is answered on arrival."""
        self._command(self._await_arrival, 2 * seconds + _ANSWER)
        self._moving = False

    def position(self) -> float:
        return 1000 * float(self._ask(_ANSWER)["z"])

    def check(self) -> None:
        self._lines(block=False)

    def halt(self) -> None:
        with self._writing, suppress(OSError):
            if self._moving and not self._halted:
                self._port.write(self._stop)
                self._port.flush()
            self._halted = True

    def close(self) -> None:
        self.halt()
        self._port.close()

    def _greet(self) -> None:
        deadline = time.monotonic() + _START
        while not self._ready:
            try:
                # Limits are in the coordinates that the controller reports, so move in those.
                self._prefix = "G53 " if "MPos" in self._ask(0.5)[0] else ""
                self._ready = True
            except _SilenceError:
                if time.monotonic() > deadline:
                    raise

    def _ask(self, patience: float) -> re.Match[str]:
        self._write(self._ask_position)
        whole_line = self._ask_position.endswith(b"\n")
        return self._until(self._position, patience, then_ok=whole_line)

    def _command(self, line: str, patience: float) -> None:
        self.check()
        self._write(line.encode() + b"\n")
        self._until(re.compile("^ok"), patience)

    def _write(self, data: bytes) -> None:
        with self._writing:
            if self._halted:
                raise RunError("The focus drive has been stopped.")
            try:
                self._port.write(data)
            except OSError as error:
                raise RunError(f"The drive on {self._name} is gone ({error}).") from error

    def _until(
        self, wanted: re.Pattern[str], patience: float, *, then_ok: bool = False
    ) -> re.Match[str]:
        deadline, found = time.monotonic() + patience, None
        while time.monotonic() < deadline and not self._halted:
            for line in self._lines(block=True):
                found = found or wanted.search(line)
                if found and (not then_ok or line.startswith("ok")):
                    return found
        raise _SilenceError(f"The drive on {self._name} does not answer.")

    def _lines(self, *, block: bool) -> list[str]:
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


class _SilenceError(RunError):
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
