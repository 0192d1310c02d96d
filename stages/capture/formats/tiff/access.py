"""A TIFF file's name in; the file, or a page's stored pixels, out. A broken one is named."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tifffile import FileHandle, TiffFile, TiffFrame, TiffPage

from ....errors import InputError
from ....frames import Array

Page = TiffPage | TiffFrame


def damaged(path: Path | str, detail: object = None) -> InputError:
    return InputError(f"{path} is damaged or only half written{f' ({detail})' if detail else ''}.")


@contextmanager
def as_input_error(path: Path) -> Iterator[None]:
    """Turn the many errors that tifffile and its codecs raise on a broken file into one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except NotImplementedError as error:
        raise InputError(
            f"{path} is a kind of TIFF that is not read ({error}). Save it as RGB or grey."
        ) from error
    except Exception as error:
        raise damaged(path, error) from error


@contextmanager
def opened(path: Path) -> Iterator[TiffFile]:
    # Left to itself, tifffile opens whatever files the OME-XML names, wherever they lie.
    with as_input_error(path), TiffFile(path, is_ome=False) as file:
        yield file


@contextmanager
def open_whole(path: Path) -> Iterator[TiffFile]:
    """Refuses a file whose last page that can be read points to a further one."""
    with opened(path) as file:
        if not file.pages or (link := file.pages.next_page_offset) is None:
            raise damaged(path)
        file.filehandle.seek(link)
        if any(file.filehandle.read(file.tiff.offsetsize)):
            raise damaged(path)
        yield file


@contextmanager
def reopened(file: TiffFile) -> Iterator[FileHandle]:
    """Open a file again for a moment. What tifffile has learnt of it stays valid."""
    handle = file.filehandle
    was_closed = handle.closed
    handle.open()
    try:
        yield handle
    finally:
        if was_closed:
            handle.close()


def require_pixels(page: Page, path: Path) -> None:
    """Refuse a page whose pixels lie beyond the end of its file."""
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if not any(page.dataoffsets) or max(ends, default=0) > page.parent.filehandle.size:
        raise damaged(path)


def decode(page: Page, path: Path) -> Array:
    with as_input_error(path), reopened(page.parent):
        require_pixels(page, path)
        return page.asarray(maxworkers=1)
