import os
import pty
import re
import select
import threading
import tty

import numpy as np
import pytest
import tifffile

from harness import SIM, positions, run_live, saved_stacks, until
from sweepfuse.pipeline import Config, Pipeline
from sweepfuse.stages.capture.settings import SimSettings
from sweepfuse.stages.capture.sim.microscope import Microscope


class Controller:
    """A GRBL or Marlin board on a pseudo-terminal."""

    def __init__(self, kind):
        self.kind, self.z, self.moves, self.heard, self.alarm_at = kind, 0.105, [], b"", None
        self._ours, self._theirs = pty.openpty()
        tty.setraw(self._theirs)
        self.port, self._over = os.ttyname(self._theirs), threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def settings(self, **more):
        return {
            "kind": self.kind,
            "port": self.port,
            "lowest": 100,
            "highest": 120,
            "settle": 0,
        } | more

    @property
    def stopped(self):
        return self.heard.endswith(b"!" if self.kind == "grbl" else b"M410\n")

    def close(self):
        self._over.set()
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)

    def _serve(self):
        line = b""
        while not self._over.is_set():
            byte = os.read(self._ours, 1) if select.select([self._ours], [], [], 0.02)[0] else b""
            self.heard += byte
            if byte == b"?":
                os.write(self._ours, f"<Idle|MPos:0.000,0.000,{self.z:.3f}|FS:0,0>\r\n".encode())
            elif byte == b"\n":
                os.write(self._ours, self._answer(line.decode()).encode())
                line = b""
            else:
                line += byte

    def _answer(self, line):
        if move := re.search(r"G1 Z([-\d.]+) F([\d.]+)", line):
            self.z = float(move[1])
            self.moves.append(round(self.z * 1000, 3))
        elif line in ("G4 P0.01", "M400") and len(self.moves) == self.alarm_at:
            return (
                "ALARM:1\r\n" if self.kind == "grbl" else "Error:Printer halted. kill() called!\n"
            )
        elif line == "M114":
            return f"X:0.00 Y:0.00 Z:{self.z:.3f} E:0.00 Count X:0 Y:0 Z:0\nok\n"
        return "ok\r\n"


@pytest.fixture(params=["grbl", "marlin"])
def controller(request):
    controller = Controller(request.param)
    yield controller
    controller.close()


def test_a_stepped_sweep_visits_each_z_and_never_passes_its_end(controller, tmp_path):
    _, (stack,) = run_live("sim", tmp_path, drive=controller.settings(step=6), **SIM)
    assert positions(stack) == [100, 106, 112, 118]
    assert set(controller.moves) == {100, 106, 112, 118}
    assert not controller.stopped


def test_an_alarm_stops_the_drive_for_good_and_the_work_is_saved(controller, tmp_path):
    controller.alarm_at = 5
    with pytest.raises(RuntimeError, match="Reset and home it"):
        run_live("sim", tmp_path, drive=controller.settings(), **SIM)
    until(lambda: controller.stopped)
    assert len(controller.moves) == 5
    assert positions(saved_stacks(tmp_path)[0]) == [100, 101, 102]


def test_a_drive_that_stands_outside_its_limits_is_not_moved(controller, tmp_path):
    controller.z = 5.0
    with pytest.raises(RuntimeError, match="5000 µm would be outside the limits"):
        run_live("sim", tmp_path, drive=controller.settings(), **SIM)
    assert controller.moves == []


def test_leaving_in_mid_sweep_stops_the_drive(controller):
    config = Config().updated({"drive": controller.settings(motion="continuous", speed=0.1)})
    with Pipeline("sim", config.updated({"sim.width": 160, "sim.height": 120})) as pipeline:
        until(lambda: pipeline.report().frames_fused > 3)
        assert controller.moves == [100, 120]
    until(lambda: controller.stopped)


@pytest.mark.parametrize(
    ("drive", "message"),
    [({}, "needs limits"), ({"lowest": 0, "highest": 9, "stop": 10}, "within the limits")],
)
def test_no_drive_is_opened_without_limits_that_hold_the_sweep(drive, message):
    with pytest.raises(ValueError, match=message):
        Config().updated({"drive": {"kind": "grbl", "port": "none"} | drive})


def test_the_sim_drive_makes_one_result_a_sweep_in_micrometres(tmp_path):
    drive = {"kind": "sim", "lowest": 0, "highest": 19, "sweeps": 2, "settle": 0}
    _, stacks = run_live("sim", tmp_path, drive=drive, mode="sweeps", **SIM)
    truth = Microscope(SimSettings(width=320, height=240, steps=20)).true_height()
    assert [positions(stack) for stack in stacks] == [list(range(20))] * 2
    assert np.median(np.abs(tifffile.imread(stacks[1] / "depth.tif") - truth)) < 0.4


def test_the_lag_shifts_z_by_the_distance_travelled_in_it(tmp_path):
    drive = {
        "kind": "sim",
        "lowest": 0,
        "highest": 19,
        "motion": "continuous",
        "speed": 8,
        "lag": 0.5,
    }
    _, (stack,) = run_live("sim", tmp_path, drive=drive, **SIM)
    truth = Microscope(SimSettings(width=320, height=240, steps=20)).true_height()
    # The simulated camera has no lag, so claiming one must put the heights 4 µm too low.
    error = (tifffile.imread(stack / "depth.tif") - truth)[truth > 7]
    assert np.median(error) == pytest.approx(-4, abs=0.7)
