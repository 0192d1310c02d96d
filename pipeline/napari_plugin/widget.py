"""The panel in napari: choose a layer and an axis, and fuse it in a thread of its own."""

from typing import Any

from magicgui.widgets import ComboBox, Container, ProgressBar, PushButton, TextEdit
from napari import Viewer
from napari.layers import Image
from napari.qt.threading import GeneratorWorker

from ..config import Config
from ..methods.table import METHODS
from .fusing import Volume, fuse_volume
from .layers import LayerData


class FuseWidget(Container):  # type: ignore[misc]
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._worker: Any = None
        self._layer = ComboBox(name="layer", choices=self._stacks)
        self._axis = ComboBox(name="axis", label="focus axis", choices=self._axes)
        self._method = ComboBox(name="method", choices=list(METHODS))
        self._button = PushButton(name="fuse", text="Fuse")
        self._progress = ProgressBar(name="progress", visible=False)
        self._notes = TextEdit(name="notes")
        self._notes.read_only = True
        choices = [self._layer, self._axis, self._method]
        super().__init__(widgets=[*choices, self._button, self._progress, self._notes])
        self._layer.changed.connect(self._offer_axes)
        self._button.clicked.connect(self._start_or_cancel)
        self._offer_axes()

    def _stacks(self, _: object) -> list[tuple[str, Image]]:
        images = (layer for layer in self._viewer.layers if isinstance(layer, Image))
        return [(layer.name, layer) for layer in images if layer.ndim > 2]

    def _axes(self, _: object) -> list[tuple[str, int]]:
        if (layer := self._layer.value) is None:
            return []
        lengths = layer.level_shapes[0][:-2]
        return [(f"{n}: {length} planes", n) for n, length in enumerate(lengths) if length > 1]

    def _offer_axes(self) -> None:
        """Focus is usually the last axis before the rows."""
        self._axis.reset_choices()
        if self._axis.choices:
            self._axis.value = self._axis.choices[-1]

    def _start_or_cancel(self) -> None:
        if self._worker:
            self._worker.quit()
            self._say("Cancelled.")
        elif self._axis.value is None:
            self._say("Open an image with several planes first.")
        else:
            self._start(self._layer.value)

    def _start(self, layer: Image) -> None:
        data = layer.data[0] if layer.multiscale else layer.data
        scale, translate = tuple(layer.scale), tuple(layer.translate)
        volume = Volume(layer.name, data, scale, translate, tuple(layer.units), layer.rgb)
        config = Config(method=self._method.value)
        self._progress.value, self._progress.max, self._progress.visible = 0, volume.planes, True
        self._button.text = "Cancel"
        self._say("Fusing. The very first time takes up to a minute longer, to compile.")
        self._worker = worker = GeneratorWorker(fuse_volume, volume, self._axis.value, config)
        worker.yielded.connect(self._advance)
        worker.returned.connect(self._show)
        worker.errored.connect(lambda error: self._say(str(error) or repr(error)))
        worker.finished.connect(self._finish)
        worker.start()

    def _advance(self, _: None = None) -> None:
        self._progress.increment(1)

    def _show(self, outcome: tuple[list[LayerData], list[str]]) -> None:
        layers, warnings = outcome
        for data, options, _ in layers:
            self._viewer.add_image(data, **options)
        self._say("\n\n".join(warnings) or "Done.")

    def _finish(self) -> None:
        self._worker, self._button.text, self._progress.visible = None, "Fuse", False

    def _say(self, text: str) -> None:
        self._notes.native.setPlainText(text)  # a layer's name must not be taken for HTML
