"""Zeiss LSM, MetaMorph STK and Micro-Manager files, built here byte by byte."""

import json
import struct
import zlib

import numpy as np
import pytest
import tifffile

from sweepfuse.stages.capture.formats import tiff
from sweepfuse.stages.capture.formats.finding import open_input
from sweepfuse.stages.capture.settings import CaptureSettings
from sweepfuse.stages.capture.source import Channel
from sweepfuse.stages.errors import InputError

ROWS, COLUMNS = 24, 32
SHORT, LONG, RATIONAL = 3, 4, 5


class Builder:
    """A little-endian TIFF file, to which data and directories are appended."""

    def __init__(self):
        self.data, self._link = bytearray(b"II*\0\0\0\0\0"), 4

    def add(self, data):
        self.data += bytes(len(self.data) % 2) + data
        return len(self.data) - len(data)

    def directory(self, tags):
        """A tag is a list of numbers, or its type, count and offset."""
        entries = b""
        for code, tag in sorted(tags.items()):
            if isinstance(tag, list):
                kind = LONG if code in (254, 273, 279) else SHORT
                packed = np.array(tag, "<u4" if kind == LONG else "<u2").tobytes()
                value = self.add(packed) if len(packed) > 4 else int.from_bytes(packed, "little")
            entries += struct.pack(
                "<HHII", code, *((kind, len(tag), value) if isinstance(tag, list) else tag)
            )
        at = self.add(struct.pack("<H", len(tags)) + entries + bytes(4))
        struct.pack_into("<I", self.data, self._link, at)
        self._link = len(self.data) - 4
        return at


def noise(*shape):
    return np.random.default_rng(1).integers(0, 4096, (*shape, ROWS, COLUMNS), "u2")


def page_tags(planes, offsets, photometric=1):
    count, rows, columns = planes.shape
    sizes = {256: [columns], 257: [rows], 258: [8 * planes.itemsize] * count, 259: [1]}
    return sizes | {262: [photometric], 273: offsets, 277: [count], 279: [planes[0].nbytes] * count}


def open_file(path, **changes):
    settings = CaptureSettings(**changes)
    return open_input(tiff.describe(path, settings), settings)


def pixels(source):
    return np.array([frame.pixels for frame in source.frames()])


def write_lsm(path, tzcyx, *, compressed=False):
    """Each plane has a strip for each channel, and is followed by a thumbnail."""
    (times, slices, channels), file = tzcyx.shape[:3], Builder()
    colours = b"".join(bytes([255, 10 * c % 256, 0, 0]) for c in range(channels))
    names = b"".join(struct.pack("<I", 5) + b"Ch%02d\0" % c for c in range(channels))
    size = 40 + len(colours) + len(names)
    shown = struct.pack("<6I16x", size, channels, channels, 40, 40 + len(colours), 0)
    info = struct.pack("<I9i", 0x0400494C, 512, COLUMNS, ROWS, slices, channels, times, 2, 8, 6)
    info += struct.pack(
        "<3d24xH18xI",
        0.2e-6,
        0.2e-6,
        1.5e-6,
        6 if times > 1 else 0,
        file.add(shown + colours + names),
    )
    first = {34412: (1, 512, file.add(info.ljust(512, b"\0")))}
    small = np.zeros((3, 6, 8), "u1")
    for planes in tzcyx.reshape(-1, channels, ROWS, COLUMNS):
        # The strips' byte counts are those before compression, as in Zeiss's files.
        strips = [file.add((zlib.compress if compressed else bytes)(it.tobytes())) for it in planes]
        thumbnail = page_tags(small, [file.add(plane.tobytes()) for plane in small], 2)
        tags = page_tags(planes, strips, 2 if channels > 1 else 1) | {259: [8 if compressed else 1]}
        if channels == 2:  # Zeiss writes where the two sizes are, although they fit in the tag
            tags[258] = (SHORT, 2, file.add(struct.pack("<2H", 16, 16)))
        file.directory(tags | {254: [0], 284: [2]} | first)
        file.directory(thumbnail | {254: [1], 284: [2]})
        first = {}
    path.write_bytes(file.data)
    return path


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("times", "channels"), [(1, 1), (1, 2), (2, 3), (1, 4)])
def test_an_lsm_stack(tmp_path, times, channels, compressed):
    path = write_lsm(tmp_path / "a.lsm", tzcyx := noise(times, 5, channels), compressed=compressed)
    source = open_file(path)
    assert np.array_equal(
        pixels(source), np.moveaxis(tzcyx, 2, -1).reshape(-1, ROWS, COLUMNS, channels).squeeze()
    )
    optical = source.optical
    assert (source.series, optical.pixel_size, optical.z_step) == (times, 0.2, 1.5)
    assert optical.channels == tuple(Channel(f"Ch0{c}", (255, 10 * c, 0)) for c in range(channels))
    assert not optical.alpha
    assert channels == 1 or not optical.rgb


def test_one_channel_of_a_spectral_lsm_stack(tmp_path):
    path = write_lsm(tmp_path / "a.lsm", tzcyx := noise(1, 5, 32))
    assert np.array_equal(pixels(open_file(path, channel="Ch20")), tzcyx[0, :, 20])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_single_lsm_plane_is_one_frame(tmp_path, channels):
    path = write_lsm(tmp_path / "a.lsm", tzcyx := noise(1, 1, channels))
    (frame,), expected = pixels(open_file(path)), np.moveaxis(tzcyx[0, 0], 0, -1).squeeze()
    assert np.array_equal(frame, expected)
    assert np.array_equal(tiff.read_frame(path)[0].pixels, expected)
    assert len(tiff.read_frame(path)[1].channels) == channels


def test_the_cure_for_an_lsm_time_series_works(tmp_path):
    path = write_lsm(tmp_path / "a.lsm", noise(5, 1, 2))
    with pytest.raises(InputError, match=r"capture\.axis=T"):
        open_file(path)
    assert pixels(open_file(path, axis="T")).shape == (5, ROWS, COLUMNS, 2)


def write_stk(path, zyx, step=2.5):
    """One directory describes the first plane, and the others follow that."""
    file, count = Builder(), len(zyx)
    size, unit = file.add(struct.pack("<2I", 13, 100)), file.add(struct.pack("<I", 3) + b"um\0")
    settings = file.add(struct.pack("<8I", 3, 1, 4, size, 5, size, 6, unit))
    planes = [(round(step * 100), 100, 2460000, z, 2460000, z) for z in range(count)]
    private = {33628: (LONG, 4, settings)}
    private[33629] = (RATIONAL, count, file.add(np.array(planes, "<i4").tobytes()))
    file.directory(page_tags(zyx[:1], [1024]) | private)
    path.write_bytes(file.data.ljust(1024, b"\0") + zyx.tobytes())
    return path


@pytest.mark.parametrize(("step", "last_z"), [(2.5, None), (-2.5, -10)])
def test_a_metamorph_stack(tmp_path, step, last_z):
    source = open_file(write_stk(tmp_path / "a.stk", zyx := noise(5), step))
    assert np.array_equal(pixels(source), zyx)
    assert (source.optical.pixel_size, source.optical.z_step) == (0.13, 2.5)
    assert [*source.frames()][-1].z == last_z


def write_micro_manager(folder, pzyx):
    """A file for each position, with an index of its planes and no OME-XML."""
    summary = {"MicroManagerVersion": "2.0", "Prefix": "run", "Frames": 1, "Channels": 1}
    summary |= {"Positions": len(pzyx), "Slices": pzyx.shape[1], "ChNames": ["Phase"]}
    text = json.dumps(summary | {"z-step_um": 0.8, "PixelSize_um": 0.65}).encode()
    for position, zyx in enumerate(pzyx):
        file, index = Builder(), []
        file.add(struct.pack("<8I", 54773648, 0, 0, 0, 0, 0, 2355492, len(text)) + text)
        own = (2, 8, file.add(b'{"a":1}\0'))
        for z, plane in enumerate(zyx):
            at = file.add(b"")
            file.directory(page_tags(plane[None], [at + 162]) | {51123: own})
            file.data = file.data.ljust(at + 162, b"\0") + plane.tobytes()
            index.append((0, z, 0, position, at))
        at = file.add(struct.pack("<2I", 3453623, len(index)) + np.array(index, "<u4").tobytes())
        struct.pack_into("<I", file.data, 12, at)
        (folder / f"run_MMStack_Pos{position}.ome.tif").write_bytes(file.data)
    return sorted(folder.iterdir())


def test_micro_manager_positions_in_several_files(tmp_path):
    paths = write_micro_manager(tmp_path, pzyx := noise(3, 5))
    assert sorted(tiff.describe(paths[1], CaptureSettings()).files) == paths
    source = open_file(paths[1])
    assert np.array_equal(pixels(source), np.concatenate(pzyx))
    assert (source.series, source.optical.pixel_size, source.optical.z_step) == (3, 0.65, 0.8)
    assert (source.optical.channels, source.warnings) == ((Channel("Phase"),), [])
    paths[1].unlink()
    source = open_file(paths[0])
    assert np.array_equal(pixels(source), np.concatenate(pzyx[::2]))
    assert (source.tag_of(1), "10 of the 15" in source.warnings[0]) == ("_t002", True)
    paths[2].unlink()
    assert "5 of the 15" in open_file(paths[0]).warnings[0]


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("kind", ["lsm", "stk", "micro-manager"])
def test_a_truncated_file_is_refused_before_any_plane_is_read(tmp_path, kind, share):
    if kind == "micro-manager":
        path = write_micro_manager(tmp_path, noise(1, 5))[0]
    else:
        path = tmp_path / f"a.{kind}"
        write_lsm(path, noise(1, 5, 2)) if kind == "lsm" else write_stk(path, noise(5))
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        tiff.describe(path, CaptureSettings())


@pytest.mark.parametrize("name", ["4D-series.ome.tif", "xyzc_16bit__dna_conf_wf.tif"])
def test_real_files_give_the_planes_that_tifffile_does(data, name):
    (series,) = tiff.describe(path := data / "formats" / name, CaptureSettings()).series
    whole = tifffile.imread(path)
    assert all(np.array_equal(series.read(at).pixels, whole[at]) for at in np.ndindex(series.shape))
