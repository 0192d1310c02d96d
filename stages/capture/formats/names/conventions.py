"""The words by which microscope programs and plate readers mark an axis in a file's name.

The axes are those of `contents.py`: Z for focus, C for channels, T for time and P for whatever
tells one place from another.
"""

import re

_WORDS = {
    "Z": "z zs zstep zpos zslice zplane zindex plane focus focal fp",
    "C": "c w ch chan channel wv wave wavelength",
    "T": "t tl tp sk time timepoint",
    "P": "f m p r s x y xy col column row well site fld field fov pos position point tile scene "
    "series stage region roi",
}
AXIS_OF_WORD = {word: axis for axis, words in _WORDS.items() for word in words.split()}
"""What a number counts, by the word before it."""

ALSO_FOR_FRAMES = frozenset({"pos", "position", "point", "series", "stage"})
"""Words with which a focus rail's frames are numbered too."""

_DYES = (
    r"dapi|hoechst|draq5|e?[bcgy]fp|[mit]?rfp|fitc|tritc|cy[2357]|cy[35]\.5|mcherry|tdtomato|dsred|"
    r"mscarlet|mneongreen|texas ?red|tx ?red|rhodamine|phalloidin|(?:alexa|af) ?\d{3}|"
    r"bright ?field|bf|dic|phase|trans|red|green|blue|far ?red"
)
_DATE = r"(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d"
_OTHER_DATE = r"[0-3]\d[-_.][0-3]\d[-_.]20\d\d|\d\d[01]\d[0-3]\d"
_FRACTION = r"(?:[.,]\d{1,9}|[-_s]?\d{3,6})?"
_CLOCKS = (
    rf"{_DATE}(?:[-_ t]|at)*[0-2]?\d[-_.:h]?[0-5]\d[-_.:m]?[0-5]\d{_FRACTION}",
    rf"(?:{_OTHER_DATE})[-_ ]+[0-2]\d_[0-5]\d_[0-5]\d{_FRACTION}",
    r"(?:19|20)\d\d[-_.][01]\d[-_.][0-3]\d",
    rf"[0-2]\d[-.:h][0-5]\d[-.:m][0-5]\d{_FRACTION}",
    r"[12]\d{9}[-_]\d{3}(?:\d{3}){0,2}",
)
"""Dates, times of day and seconds since 1970, whose parts would each look like a counter."""

PHRASES = tuple(
    re.compile(phrase, re.IGNORECASE)
    for phrase in (
        # Opera and Operetta: r01c01f01p01-ch1sk1fk1fl1, where p is the plane.
        r"r\d+c\d+f\d+p(?P<Z>\d+)",
        # Micro-Manager 1.4: img_000000000_DAPI_000.
        r"img_(?P<T>\d{9})_(?P<C>[^/]*)_(?P<Z>\d{3,})$",
        # IN Cell: A - 01(fld 1 wv DAPI - DAPI z 01).
        r"(?<![a-z])(?P<P>[a-z]{1,2} - \d+)\(",
        r"[( ]wv (?P<C>[^/)]+?)(?= (?:z|time|wix) ?\d|\))",
        # MetaMorph: cells_w1DAPI_s1_t1.
        r"_w(?P<number>\d)(?!z\d|[st]\d)(?P<C>[a-z][^_/]*)",
        rf"(?<![a-z])(?P<C>{_DYES})(?![a-z])",
        # A focus position with a decimal comma.
        r"(?<![a-z])z[ _=]?(?P<Z>-?\d+,\d+)",
        *(rf"(?<!\d)(?P<clock>{clock})(?!\d)" for clock in _CLOCKS),
    )
)
"""What a single word before a number does not explain. The first to match some text takes it."""

LASER_LINES = frozenset({405, 440, 445, 458, 488, 514, 532, 555, 561, 568, 594, 633, 640, 647})
"""In nm. A number that takes only these values names channels."""

UNIQUE_ID = re.compile(r"_?[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
"""ImageXpress ends each name with one, straight after the channel's number."""

NO_SLICES = {
    re.compile(r"[_-]thumb(?:nail)?(?![a-z])", re.IGNORECASE): "it is a thumbnail",
    re.compile(r"_overlay$", re.IGNORECASE): "it is an overlay of the channels",
    re.compile(r"(?:^|/)ZStep_0/"): "ImageXpress keeps projections in ZStep_0",
}
"""Pictures that are written beside the slices, and why each kind is left out."""
