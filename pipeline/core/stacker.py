"""`Stacker`, with which a Python program fuses frames one at a time in its own process."""

import numpy as np
from numpy.typing import ArrayLike

from ...stages.capture.source import Optical
from ...stages.errors import InputError
from ...stages.frames import Array, Frame, FrameFormat
from ..config import Config
from .chain import InlineChain
from .doubts.telling import Teller
from .finish import finish
from .result import Result


class Stacker:
    """Fuses frames as they are added. Memory stays within `fuse.memory` however many there are."""

    def __init__(self, config: Config | None = None) -> None:
        self._config = config or Config()
        self._chain: InlineChain | None = None
        self._teller = Teller()

    def add(self, frame: ArrayLike, z: float | None = None) -> bool:
        """Fuse a grey or RGB frame taken at `z` µm. False if it could not be placed."""
        taken = Frame(np.asarray(frame), z=z)
        if self._chain is None:
            self._chain = InlineChain(self._config, FrameFormat.of(taken.pixels))
        return self._chain.add(taken)

    def preview(self) -> Array:
        """The picture so far. Only what has changed since the last call is rendered."""
        return self._started().preview()

    def result(self) -> Result:
        """The finished picture, depth and confidence. More frames may be added afterwards."""
        return finish(self._started().freeze(), self._config, Optical(), self._teller)

    def _started(self) -> InlineChain:
        if self._chain is None:
            raise InputError("There are no frames yet. Add one first.")
        return self._chain
