"""The final pass and saving, in a thread of the fuse process, so that frames need not wait."""

from concurrent.futures import ThreadPoolExecutor
from weakref import ref

from ...stages.buffers import Canvas
from ...stages.capture.source import Optical
from ..assembly import Assembly, Finished
from ..finish import finish
from ..outputs.saved_stack import save_numbered
from ..result import Result
from .handover import hand_over
from .messages import Failed, Letter, Save, Saved
from .node import Post


class Finisher:
    def __init__(self, post: Post) -> None:
        self._post = post
        self._thread = ThreadPoolExecutor(1)
        self._last: tuple[object, Result] | None = None

    def submit(
        self,
        assembly: Assembly,
        optical: Optical,
        request: Save | None = None,
        *,
        show_on: Canvas | None = None,
    ) -> None:
        """Finish the stack as it stands: for a request, or else into the output folder, if any."""
        state = ref(assembly), assembly.counts
        self._thread.submit(self._finish, assembly.freeze(), state, optical, request, show_on)

    def then_send(self, letter: Letter) -> None:
        """Tell the supervisor something once the work so far is done."""
        self._thread.submit(self._post.tell_supervisor, letter)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _finish(
        self,
        finished: Finished,
        state: object,
        optical: Optical,
        request: Save | None,
        show_on: Canvas | None,
    ) -> None:
        post = self._post
        folder = request.folder if request else post.config.output.folder
        number = request.request if request else None
        try:
            if self._last is None or self._last[0] != state:
                self._last = None
                self._last = state, finish(finished, post.config, optical)
            result = self._last[1]
            if show_on and not post.config.output.crop:
                finished.stack.form.load(result.image, show_on.preview)
                post.board.revision += 1
            if folder and request and request.handover:
                post.tell_supervisor(Saved(request=number, path=hand_over(result, folder)))
            elif folder:
                path = save_numbered(result, optical, folder)
                post.tell_supervisor(Saved(request=number, path=path))
        except Exception as error:
            post.tell_supervisor(Saved(request=number, problem=Failed.of(post.name, error).text))
