"""The methods by name. The settings, the command line and the page all take their list from here.

A method is a function `(Stack, Config) -> Fusion`. It is imported when it is first run, so that
reading the settings loads no image library.
"""

from typing import NamedTuple


class Method(NamedTuple):
    function: str
    """`module:name`, in this folder."""
    needs_every_frame: bool = True
    """Whether the result suffers when the slice store has let frames go."""
    most_pixels: int | None = None
    """The limit for one frame. All the frames after the first may have four times as many."""


METHODS = {
    "auto": Method("auto:fuse", needs_every_frame=False),
    "cli-s": Method("cli_s:fuse", needs_every_frame=False),
    "cli-v": Method("linear_programmes:by_windows", most_pixels=640 * 480),
    "cli": Method("linear_programmes:whole", most_pixels=256 * 256),
    "anisotropic": Method("anisotropic:fuse"),
    "labeled-laplacian": Method("labeled_laplacian:fuse"),
    "cab": Method("cab:fuse"),
    "pyramid": Method("sml:pyramid"),
    "pixel": Method("sml:pixel"),
    "max": Method("projections:maximum"),
    "mean": Method("projections:mean"),
    "median": Method("projections:median"),
}
