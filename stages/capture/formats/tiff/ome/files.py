"""The file names in OME-XML in; the files of the data set, checked, and their pages out."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from statistics import median_high
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tifffile import TiffFile, TiffPage

from .....errors import InputError
from .....frames import MAX_CHANNELS
from ..access import as_input_error, damaged, open_whole, reopened, require_pixels
from .xml_metadata import ome_root

_NAMES_IN_ERROR = 5
"""How many missing files are named. The rest are only counted."""


class Where(NamedTuple):
    path: Path
    page: int


class FileSet:
    """The files of a data set, as seen from the one that was given."""

    def __init__(self, file: TiffFile, path: Path, root: Element) -> None:
        self.path, self.paths, self.missing = path, [path], set[Path]()
        self._file, self._root = file, root
        self._other = lru_cache(MAX_CHANNELS)(_read_header)  # a frame may need a file a channel
        self._found: dict[str, Path] = {}
        self._own_names = self._names_for_itself(root)
        named = {link.get("FileName") for link in root.iterfind(".//{*}TiffData/{*}UUID")}
        self._pointer = root.find("{*}BinaryOnly")
        self.has_others = self._pointer is not None or bool(named - self._own_names)

    def description(self) -> Element:
        """The XML of the whole set, which may be kept in only one file, or in a companion."""
        if self._pointer is None:
            return self._root
        holder = self._beside(self._pointer.attrib["MetadataFile"])
        if not holder.is_file():
            raise self._lacks([holder])
        with as_input_error(holder):
            is_tiff = holder.suffix.lower() not in (".ome", ".xml")
            root = ome_root(self._other(holder)) if is_tiff else ElementTree.parse(holder).getroot()
        if root is None:
            raise damaged(holder, "it has no OME-XML")
        self.paths.append(holder)
        self._own_names = self._names_for_itself(root)
        return root

    def named_by(self, entry: Element) -> Path:
        """The file that a TiffData element points into."""
        link = entry.find("{*}UUID")
        if link is None or (name := link.get("FileName")) in self._own_names:
            return self.path
        if name is None:
            raise InputError(f"{self.path} is part of a data set whose files it does not name.")
        if name not in self._found:
            self._found[name] = self._beside(name)
        return self._found[name]

    def require(self, planes: Sequence[Where], *, skip_bad: bool) -> None:
        """Refuse a set that lacks a file, or part of one, before any work is spent on it."""
        counts = Counter(where.path for where in planes)
        self.missing = {path for path in counts if not path.is_file()}
        present = [path for path in counts if path not in self.missing]
        self.paths = list(dict.fromkeys(self.paths + present))
        if skip_bad:
            return
        if self.missing:
            raise self._lacks(sorted(self.missing))
        last = {where.path: where for where in sorted(planes, key=lambda where: where.page)}
        sizes = {path: path.stat().st_size for path in present}
        usual = median_high(sizes.values() or [0])
        for path, where in last.items():
            # Opening each of thousands of single planes would take long, so only short ones are.
            if path == self.path or counts[path] > 1 or sizes[path] < usual:
                require_pixels(self.page(where), path)

    def page_count(self, path: Path) -> int:
        """A missing file counts as one page, which is enough to have it named."""
        return len(self._header(path).pages) if path.is_file() else 1

    def page(self, where: Where) -> TiffPage:
        file = self._header(where.path)
        with as_input_error(where.path), reopened(file):
            if not 0 <= where.page < len(file.pages):
                raise damaged(where.path, f"it lacks its page {where.page + 1}")
            return file.pages.get(where.page).aspage()

    def _header(self, path: Path) -> TiffFile:
        return self._file if path == self.path else self._other(path)

    def _names_for_itself(self, root: Element) -> set[str | None]:
        """What the XML calls the given file, which may have been renamed since."""
        links = root.findall(".//{*}TiffData/{*}UUID")
        names = {link.get("FileName") for link in links}
        own = self._root.get("UUID")
        by_uuid = {link.get("FileName") for link in links if (link.text or "").strip() == own}
        if len(by_uuid) == 1:
            return by_uuid
        return names if len(names) == 1 and root is self._root else {self.path.name}

    def _beside(self, name: str) -> Path:
        """The XML may come from anyone, so it can name only what is in the same folder."""
        folder, given = self.path.parent, PureWindowsPath(name)  # which takes either slash
        leads_out = bool(given.anchor) or ".." in given.parts
        # Some programs write the whole path that the file had on their machine.
        path = folder / given.name if leads_out else folder.joinpath(*given.parts)
        # Where the given file is a link, as in some archives, its fellows may be links too.
        inside = self.path.is_symlink() or path.resolve().is_relative_to(folder.resolve())
        if not inside or (leads_out and not path.is_file()):
            raise InputError(
                f"{self.path} names the file {name!r}, which is outside its folder and is not "
                "read. Copy all files of the data set into one folder."
            )
        return path

    def _lacks(self, paths: Sequence[Path]) -> InputError:
        names = ", ".join(path.name for path in paths[:_NAMES_IN_ERROR])
        more = f" and {len(rest)} more" if (rest := paths[_NAMES_IN_ERROR:]) else ""
        return InputError(
            f"{self.path} is part of a data set that lacks {names}{more}. Put all its files in one "
            "folder, under the names that they were saved with."
        )


def _read_header(path: Path) -> TiffFile:
    with open_whole(path) as file:
        return file
