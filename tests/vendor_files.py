"""Writes small files in microscope and camera makers' formats, and reads them as `stack` does.

Only CZI and Zarr have a library that writes them. The rest are laid out here, and the tests check
that the format's own library reads them as intended.
"""

import io
import struct
from contextlib import closing
from itertools import product
from typing import NamedTuple

import av
import numpy as np
import tifffile
import zarr
from pylibCZIrw import czi

from sweepfuse.stages.capture.formats.finding import describe_input, open_input
from sweepfuse.stages.capture.settings import CaptureSettings


def noise(*shape, dtype="uint16"):
    return np.random.default_rng(sum(shape)).integers(1, 250, shape).astype(dtype)


class Read(NamedTuple):
    tag: str
    frames: list
    optical: object
    warnings: list

    @property
    def pixels(self):
        return np.stack([frame.pixels for frame in self.frames])

    @property
    def z(self):
        return [frame.z for frame in self.frames]

    @property
    def lengths(self):
        return self.optical.pixel_size, self.optical.pixel_height, self.optical.z_step

    @property
    def channels(self):
        return [(channel.name, channel.colour) for channel in self.optical.channels]


def stacks_in(path, **settings):
    settings = CaptureSettings(**settings)
    with closing(open_input(describe_input([path], settings), settings)) as source:
        frames = list(source.frames())
        return [
            Read(
                source.tag_of(number),
                [frame for frame in frames if frame.series == number],
                source.optical_of(number),
                list(source.warnings),
            )
            for number in range(source.series)
        ]


def write_nd2(path, pixels, *, names=("", ""), downwards=False, calibrated=True, taken=None):
    """Of positions, z, rows, columns, channels and samples."""
    positions, slices, height, width, channels, samples = pixels.shape
    frames = pixels.reshape(-1, height, width * channels * samples)[:taken]
    focus = {"uiCount": slices, "dZStep": 2.0, "iType": 4 if downwards else 0}
    points = {f"p{n}": {"dPosName": name} for n, name in enumerate(names[:positions])}
    loops = {"eType": 2, "uLoopPars": {"Points": points}}
    loops["ppNextLevelEx"] = {"": {"eType": 4, "uLoopPars": focus}}
    planes = {
        f"a{n}": {"sDescription": f"dye {n}", "uiColor": 255 << 8 * n, "uiCompCount": samples}
        | {"pFluorescentProbe": {"m_sName": ""}}
        for n in range(channels)
    }
    picture = {"bCalibrated": int(calibrated), "dCalibration": 0.5 * calibrated}
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlaneNew": planes}
    bits = 8 * pixels.itemsize
    sizes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": frames[0, 0].nbytes}
    sizes |= {"uiComp": channels * samples, "uiSequenceCount": len(frames)}
    sizes |= {"uiBpcInMemory": bits, "uiBpcSignificant": bits}
    chunks = {
        b"ImageAttributesLV!": _nd2_value("SLxImageAttributes", sizes),
        b"ImageMetadataLV!": _nd2_value("SLxExperiment", loops),
        b"ImageMetadataSeqLV|0!": _nd2_value("SLxPictureMetadata", picture),
    } | {b"ImageDataSeq|%d!" % n: bytes(8) + frame.tobytes() for n, frame in enumerate(frames)}

    def chunk(name, data, room=4072):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(data)) + name.ljust(room, b"\0") + data

    whole, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        index += name + struct.pack("<QQ", len(whole), len(data))
        whole += chunk(name, data)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(whole))
    path.write_bytes(whole + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))
    return path


def _nd2_value(name, value):
    kind = {int: 2, float: 6, str: 8, dict: 11}[type(value)]
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        items = b"".join(_nd2_value(*item) for item in value.items())
        lengths = struct.pack("<IQ", len(value), len(head) + 12 + len(items))
        return head + lengths + items + bytes(8 * len(value))
    if isinstance(value, str):
        return head + f"{value}\0".encode("utf-16-le")
    return head + struct.pack("<i" if kind == 2 else "<d", value)


def write_czi(path, tiles, **metadata):
    """Each tile is a scene, a left edge, and pixels of z, channels, rows, columns and samples."""
    with czi.create_czi(str(path)) as file:
        for scene, left, pixels in tiles:
            for z, channel in np.ndindex(pixels.shape[:2]):
                if pixels[z, channel].any():
                    plane = np.ascontiguousarray(pixels[z, channel])
                    file.write(plane, (left, 0), {"Z": z, "C": channel}, scene=scene)
        file.write_metadata(**metadata)
    return path


def write_lif(path, images):
    """By name: an array as it lies in the file, its axes, and µm for a step along some of them."""
    elements = blocks = b""
    for number, (name, (pixels, axes, steps)) in enumerate(images.items()):
        stored = pixels if pixels.base is None else pixels.base  # a part of it has padded rows
        sizes = dict(zip(axes, zip(pixels.shape, pixels.strides, strict=True), strict=True))
        count, stride = sizes.pop("S" if "S" in axes else "C", (1, 0))
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{3 - n if "S" in axes else 0}" '
            f'Resolution="{8 * pixels.itemsize}" NameOfMeasuredQuantity="" Min="0" Max="1" Unit="" '
            f'LUTName="{("Cyan", "Red", "Gray")[n]}" IsLUTInverted="0" BytesInc="{n * stride}" '
            'BitInc="0"/>'
            for n in range(count)
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{" XYZT     M".index(axis)}" Origin="0" BitInc="0" '
            f'NumberOfElements="{length}" Length="{steps.get(axis, 0) * 1e-6 * (length - 1)}" '
            f'Unit="{"m" if axis in steps else ""}" BytesInc="{stride}"/>'
            for axis, (length, stride) in sizes.items()
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{stored.nbytes}" MemoryBlockID="B{number}"/></Element>'
        ).encode()
        blocks += struct.pack("<IIBQBI", 0x70, 18, 0x2A, stored.nbytes, 0x2A, 2)
        blocks += f"B{number}".encode("utf-16-le") + stored.tobytes()
    project = f'<Element Name="project"><Children>{elements.decode()}</Children></Element>'
    header = f'<LMSDataContainerHeader Version="2">{project}</LMSDataContainerHeader>'
    start = struct.pack("<IIBI", 0x70, 2 * len(header) + 5, 0x2A, len(header))
    path.write_bytes(start + header.encode("utf-16-le") + blocks)
    return path


def write_dv(path, pixels, *, z=None, order="<"):
    """Of z, channels, rows and columns, with pixels of 0.5 × 1 µm, 2 µm apart."""
    slices, channels, height, width = pixels.shape
    extended = b"".join(
        struct.pack(f"{order}48xf76x", at) for at, _ in product(z or (), range(channels))
    )
    header = bytearray(1024)
    struct.pack_into(f"{order}4i", header, 0, width, height, slices * channels, 6)
    struct.pack_into(f"{order}3f", header, 40, 0.5, 1, 2)
    struct.pack_into(f"{order}ih", header, 92, len(extended), -16224)
    struct.pack_into(f"{order}2h", header, 128, 8, 24)
    struct.pack_into(f"{order}2h", header, 180, 1, 1)
    struct.pack_into(f"{order}3h", header, 196, channels, 450, 605)
    path.write_bytes(header + extended + pixels.astype(f"{order}u2").tobytes())
    return path


def zarr_group(path, notes, version="0.4"):
    old = version == "0.4"
    attributes = notes if old else {"ome": {"version": version, **notes}}
    return zarr.create_group(path, zarr_format=2 if old else 3, attributes=attributes)


def write_zarr(
    path, pixels, axes="zyx", *, version="0.4", scale=None, unit="micrometer", notes=None, **layout
):
    """`pixels` may be a shape, for a caller that fills the array itself."""
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    space = {"type": "space"} | ({"unit": unit} if unit else {})
    change = {"type": "scale", "scale": scale or [1] * len(axes)}
    pyramid = {
        "name": path.name,
        "axes": [{"name": axis} | kinds.get(axis, space) for axis in axes],
        "datasets": [{"path": "full", "coordinateTransformations": [change]}],
    }
    group = zarr_group(path, {"multiscales": [pyramid], **(notes or {})}, version)
    content = {"shape": pixels, "dtype": "uint8"} if isinstance(pixels, tuple) else {"data": pixels}
    group.create_array("full", **content, **layout)
    return path


def write_dng(path, light, *, neutral=(100, 100, 100), orientation=1):
    """`light` is the linear RGB that the sensor saw, from 0 to 1. The preview is black."""
    rows, columns = np.indices(light.shape[:2])
    mosaic = np.rint(light[rows, columns, rows % 2 + columns % 2] * 16383).astype(np.uint16)
    srgb_from_xyz = (3241, -1537, -499, -969, 1876, 42, 56, -204, 1057)
    camera = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model 1"),
        (274, "H", 1, orientation),
        (33434, "2I", 1, (1, 8)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, [part for value in srgb_from_xyz for part in (value, 1000)]),
        (50728, "2I", 3, [part for value in neutral for part in (value, 100)]),
    ]
    pattern = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 16383)]
    with tifffile.TiffWriter(path) as file:
        file.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=camera)
        file.write(mosaic, photometric="cfa", extratags=pattern)
    return path


def write_heic(path, pixels, *, turns=0, colours=None, exif=None, pix_fmt="yuv420p"):
    """`turns` are quarters against the clock, and `colours` is the content of a `colr` box."""
    with av.open(clip := io.BytesIO(), "w", format="mp4") as video:
        quiet = {
            "x265-params": "lossless=1:log-level=none:bframes=0:pools=none",
            "preset": "ultrafast",
        }
        stream = video.add_stream("libx265", rate=1, options=quiet)
        stream.height, stream.width, stream.pix_fmt = *pixels.shape[:2], pix_fmt
        video.mux(stream.encode(av.VideoFrame.from_ndarray(pixels)) + stream.encode())
    with av.open(io.BytesIO(clip.getvalue())) as video:
        items = {b"hvc1": bytes(next(video.demux()))}
        properties = [_box(b"hvcC", video.streams[0].codec_context.extradata)]
    properties.append(_box(b"ispe", struct.pack(">3I", 0, *pixels.shape[1::-1])))
    properties += [_box(b"colr", colours)] if colours else []
    properties.append(_box(b"irot", bytes([turns])))
    items |= {b"Exif": struct.pack(">I", 6) + exif} if exif else {}
    entries, places, start = b"", b"", 0
    for number, (kind, data) in enumerate(items.items(), 1):
        entries += _box(b"infe", struct.pack(">IHH5s", 2 << 24, number, 0, kind))
        places += struct.pack(">4H2I", number, 1, 0, 1, start, len(data))
        start += len(data)
    uses = bytes([len(properties), *(0x81 + n for n in range(len(properties)))])
    links = _box(b"ipma", struct.pack(">2IH", 0, 1, 1) + uses)
    boxes = [
        _box(b"hdlr", struct.pack(">8x17s", b"pict")),
        _box(b"pitm", struct.pack(">IH", 0, 1)),
        _box(b"iinf", struct.pack(">IH", 0, len(items)) + entries),
        _box(b"iloc", struct.pack(">I2H", 1 << 24, 0x4400, len(items)) + places),
        _box(b"iprp", _box(b"ipco", b"".join(properties)) + links),
        _box(b"iref", bytes(4) + _box(b"cdsc", struct.pack(">3H", 2, 1, 1))) if exif else b"",
        _box(b"idat", b"".join(items.values())),
    ]
    brands = _box(b"ftyp", b"heic\0\0\0\0mif1heic")
    path.write_bytes(brands + _box(b"meta", bytes(4) + b"".join(boxes)))
    return path


def _box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content
