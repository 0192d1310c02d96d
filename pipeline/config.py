"""All settings of a run, composed from those of the stages."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from ..stages.capture.settings import CaptureSettings, SimSettings
from ..stages.decide.settings import CabSettings, DecideSettings
from ..stages.errors import InputError
from ..stages.fuse.settings import FuseSettings, PyramidSettings
from ..stages.measure.settings import MeasureSettings
from ..stages.refine.settings import RefineSettings
from ..stages.register.settings import RegistrationSettings
from ..stages.settings import Settings
from .config_errors import explain
from .config_file import read_config

MethodName = Literal[
    "auto", "cli-s", "cli-v", "cli", "anisotropic", "labeled-laplacian", "cab", "pyramid", "pixel"
]


class OutputSettings(Settings):
    """What is written."""

    folder: Path | None = None
    """Where `live` saves each finished stack. Unset: nothing is saved unless asked for."""
    record: Path | None = None
    """A video (.mp4 or .mkv) of the preview."""
    report: Path | None = None
    """A JSON file for the counts and rates of the run."""
    extras: bool = False
    """Add confidence.tif, height.png and surface.glb to each saved stack."""
    crop: bool = False
    """Trim the result to what every frame saw."""


class ServerSettings(Settings):
    """The preview page and HTTP API of `live`."""

    port: int | None = Field(default=None, ge=0, le=65535)
    """The first port to try (8470 if unset; 0 for any free one)."""
    headless: bool = False
    """Open no browser, serve only if a port is set, and exit when the source ends."""


class Config(Settings):
    """Settings, in groups. docs/configuration.md lists them all."""

    version: Literal[1] = 1
    """The version of this format."""
    method: MethodName = "auto"
    """How a finished stack is fused."""
    capture: CaptureSettings = CaptureSettings()
    sim: SimSettings = SimSettings()
    registration: RegistrationSettings = RegistrationSettings()
    measure: MeasureSettings = MeasureSettings()
    decide: DecideSettings = DecideSettings()
    refine: RefineSettings = RefineSettings()
    fuse: FuseSettings = FuseSettings()
    cab: CabSettings = CabSettings()
    pyramid: PyramidSettings = PyramidSettings()
    output: OutputSettings = OutputSettings()
    server: ServerSettings = ServerSettings()

    @property
    def live_measure(self) -> MeasureSettings:
        """For `cli-s` the live decision is the result, so it measures as the paper does."""
        if self.method == "cli-s" and self.measure.sigma is None and not self.measure.kind:
            return self.measure.model_copy(update={"sigma": 0.0})
        return self.measure

    @classmethod
    def load(cls, name: str | Path) -> Self:
        """Read a preset, such as "macro", or a TOML file."""
        return cls._checked(read_config(name), f"{name}: ")

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some settings changed, given by dotted keys: `{"decide.window": 21}`."""
        tree = self.model_dump(exclude_unset=True)
        for key, value in changes.items():
            group, dot, name = key.partition(".")
            if dot and isinstance(tree.setdefault(group, {}), dict):
                tree[group][name] = value
            else:
                tree[key] = value
        return self._checked(tree, "")

    @classmethod
    def _checked(cls, tree: dict[str, Any], origin: str) -> Self:
        try:
            return cls.model_validate(tree)
        except ValidationError as error:
            raise InputError(origin + explain(error, cls)) from None
