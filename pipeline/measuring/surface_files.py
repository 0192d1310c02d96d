"""Heights in; the bytes of an X3P (ISO 25178-72) or Gwyddion Simple Field file out.

Both hold metres, keep the picture's order of rows, and have NaN where nothing was measured.
"""

import hashlib
import io
import re
import zipfile
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any
from xml.etree import ElementTree

from ...stages.depth.metrology.height_map import HeightMap
from ...stages.errors import InputError
from ...stages.frames import Array

_METRES = 1e-6
"""In one µm."""
_NAMESPACE = "http://www.opengps.eu/2008/ISO5436_2"
_DATA, _CHECKSUM = "bindata/data.bin", "md5checksum.hex"


def x3p(surface: HeightMap, heights: Array, name: str, note: str) -> bytes:
    if not surface.calibrated:
        needs = {"--pixel-size": not surface.pixel_size, "--z-step": surface.unit != "µm"}
        missing = " and ".join(flag for flag, needed in needs.items() if needed)
        raise InputError(
            f"X3P holds only metres, and this map is not calibrated. Give {missing}, or export "
            "a .gsf, which needs no units."
        )
    data = (heights.astype("<f8") * _METRES).tobytes()
    across, down = (
        {"AxisType": "I", "DataType": "D", "Increment": size * _METRES, "Offset": 0}
        for size in surface.spacing
    )
    up = {"AxisType": "A", "DataType": "D", "Increment": 1, "Offset": 0}
    now = datetime.now(UTC).isoformat(timespec="seconds")
    records = {
        "Record1": {
            "Revision": "ISO25178-72:2017/DAM1",
            "FeatureType": "SUR",
            "Axes": {"CX": across, "CY": down, "CZ": up},
        },
        "Record2": {
            "Date": now,
            "Instrument": {
                "Manufacturer": "unknown",
                "Model": "sweepfuse",
                "Serial": "unknown",
                "Version": version("sweepfuse"),
            },
            "ProbingSystem": {"Type": "NonContacting", "Identification": "focus variation"},
            "Comment": _one_line(f"{name}: {note}" if note else name),
        },
        "Record3": {
            "MatrixDimension": {"SizeX": heights.shape[1], "SizeY": heights.shape[0], "SizeZ": 1},
            "DataLink": {"PointDataLink": _DATA, "MD5ChecksumPointData": _md5(data)},
        },
        "Record4": {"ChecksumFile": _CHECKSUM},
    }
    root = ElementTree.Element("p:ISO5436_2", {"xmlns:p": _NAMESPACE})
    _add_elements(root, records)
    main = ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("main.xml", main)
        file.writestr(_CHECKSUM, f"{_md5(main)} *main.xml\n")
        file.writestr(_DATA, data)
    return archive.getvalue()


def gsf(surface: HeightMap, heights: Array, name: str, note: str) -> bytes:
    """What is not calibrated gets no unit, and stays in pixels or frames."""
    rows, columns = heights.shape
    lateral = _METRES if surface.pixel_size else 1
    fields = {
        "XRes": columns,
        "YRes": rows,
        "XReal": columns * surface.spacing[0] * lateral,
        "YReal": rows * surface.spacing[1] * lateral,
        "XYUnits": "m" if surface.pixel_size else "",
        "ZUnits": "m" if surface.unit == "µm" else "",
        "Title": name,
        "Comment": note,
    }
    # Some readers split a line at every equals sign, so text gets the full-width one.
    texts = {key: _one_line(str(value)).replace("=", "＝") for key, value in fields.items()}
    lines = "".join(f"{key} = {text}\n" for key, text in texts.items() if text)
    header = f"Gwyddion Simple Field 1.0\n{lines}".encode()
    values = heights * (_METRES if surface.unit == "µm" else 1)
    return header + bytes(4 - len(header) % 4) + values.astype("<f4").tobytes()


def _add_elements(parent: ElementTree.Element, children: dict[str, Any]) -> None:
    for tag, content in children.items():
        element = ElementTree.SubElement(parent, tag)
        if isinstance(content, dict):
            _add_elements(element, content)
        else:
            element.text = str(content)


def _one_line(text: str) -> str:
    """Without line ends, and without the characters that XML forbids."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]+", " ", text).strip()


def _md5(data: bytes) -> str:
    return hashlib.md5(data, usedforsecurity=False).hexdigest()
