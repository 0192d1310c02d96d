"""Measurements, heights and the picture in; one HTML file that needs no other out."""

import base64
from datetime import datetime
from html import escape
from importlib.metadata import version
from itertools import groupby

import cv2
import numpy as np

from ...stages.depth.metrology.model import Measurements, Profile, Request
from ...stages.frames import Array
from ...stages.imaging.display import coloured_depth, visible
from .table import conditions, rows

_WIDEST = 1400
"""Pixels along a picture's longer side. More print sharper, in a larger file."""
_UNMEASURED_GREY = 200
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2126; max-width: 60em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere; print-color-adjust: exact }
h1 { margin-bottom: 0 } h2 { font-size: 1.1em; margin-top: 1.6em }
table { border-collapse: collapse } td, th { padding: .25em 2em .25em 0; text-align: left }
tr { border-bottom: 1px solid #dde } svg { width: 100%; display: block }
figure { margin: 0; flex: 1 1 20em; break-inside: avoid } .note { white-space: pre-wrap }
.pictures { display: flex; flex-wrap: wrap; gap: 1em; margin-top: 1.5em }
.pictures svg { max-height: 36em } small, figcaption { color: #566 }
.scale { display: flex; gap: .6em; margin-top: .4em } .scale span { flex: 1 }
.marks * { fill: none; stroke: #ff4d3d; stroke-width: 2; vector-effect: non-scaling-stroke }
.warnings { background: #fff4dc; padding: .7em 2em }
"""


def report(
    answer: Measurements, heights: Array, picture: Array | None, name: str, note: str
) -> bytes:
    figures = "".join(
        f"<tr><th>{row.name}<td>{row.rounded()}<td>{row.measured:.1%}" for row in rows(answer)
    )
    how = "".join(f"<tr><th>{label}<td>{escape(text)}" for label, text in conditions(answer))
    warnings = "".join(f"<li>{escape(warning)}" for warning in answer.warnings)
    when = datetime.now().astimezone().isoformat(" ", "minutes")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{escape(name)}</title><style>{_STYLE}</style><h1>{escape(name)}</h1>",
        f"<small>{when}, sweepfuse {version('sweepfuse')}</small>",
        note and f'<p class="note">{escape(note)}</p>',
        warnings and f'<ul class="warnings">{warnings}</ul>',
        '<div class="pictures">',
        "" if picture is None else _picture(picture, heights.shape, answer.request),
        f"{_height_map(heights, answer)}</div>",
        figures and f"<h2>Figures</h2><table><tr><th><th>Value<th>Measured{figures}</table>",
        figures and "<small>The truth lies within twice the ± about 19 times in 20.</small>",
        f"<h2>Profile</h2>{_plot(answer.profile, answer)}" if answer.profile else "",
        f"<h2>Conditions</h2><table>{how}</table></html>",
    ]
    return "\n".join(filter(None, parts)).encode()


def _picture(pixels: Array, shape: tuple[int, ...], request: Request) -> str:
    marked = _marked(visible(np.nan_to_num(pixels)), ".jpg", shape, request)
    return f"<figure>{marked}<figcaption>The fused picture</figcaption></figure>"


def _height_map(heights: Array, answer: Measurements) -> str:
    known = np.isfinite(heights)
    low, high = np.percentile(heights[known], [0.5, 99.5]).tolist() if known.any() else (0, 1)
    colours = coloured_depth(np.nan_to_num(heights), (low, high if high > low else low + 1))
    colours[~known] = _UNMEASURED_GREY
    stops = ",".join(f"#{rgb.tobytes().hex()}" for rgb in coloured_depth(np.arange(9.0)[None])[0])
    bar = f'<span style="background: linear-gradient(to right, {stops})"></span>'
    return (
        f"<figure>{_marked(colours, '.png', heights.shape, answer.request)}"
        f'<div class="scale">{low:.4g}{bar}{high:.4g} {answer.unit}</div>'
        "<figcaption>Heights. Grey was not measured.</figcaption></figure>"
    )


def _marked(rgb: Array, suffix: str, shape: tuple[int, ...], request: Request) -> str:
    """A picture with the regions and the line of the request drawn over it."""
    if (shrink := _WIDEST / max(rgb.shape[:2])) < 1:
        size = [max(1, round(side * shrink)) for side in rgb.shape[1::-1]]
        rgb = cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)
    data = base64.b64encode(cv2.imencode(suffix, rgb[..., ::-1])[1].tobytes()).decode()
    address = f"data:image/{'png' if suffix == '.png' else 'jpeg'};base64,{data}"
    regions = filter(None, [*request.level_regions, *(request.step or ()), request.area])
    marks = [f'<rect x="{x}" y="{y}" width="{w}" height="{h}"/>' for x, y, w, h in regions]
    line = " ".join(f"{x + 0.5},{y + 0.5}" for x, y in request.profile or ())
    em = max(shape) / 28
    numbers = "".join(
        f'<text x="{x + em / 4}" y="{y + em}" font-size="{em}" fill="#ff4d3d">{number}</text>'
        for number, (x, y, _, _) in enumerate(request.step or (), 1)
    )
    return (
        f'<svg viewBox="0 0 {shape[1]} {shape[0]}">'
        f'<image width="{shape[1]}" height="{shape[0]}" href="{address}"/>'
        f'<g class="marks">{"".join(marks)}<polyline points="{line}"/></g>{numbers}</svg>'
    )


def _plot(profile: Profile, answer: Measurements) -> str:
    """The heights as a line with gaps, in a band of twice their uncertainty."""
    heights, errors = (np.array(part, float) for part in (profile.heights, profile.uncertainties))
    low, high = np.nanmin(heights - 2 * errors), np.nanmax(heights + 2 * errors)
    high, length = max(high, low + 1e-6), profile.positions[-1]
    left, right, top, bottom = 80, 880, 30, 250
    x = np.interp(profile.positions, (0, length), (left, right))

    def points(at: Array, values: Array) -> str:
        y = np.interp(values, (low, high), (bottom, top))
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x[at], y, strict=True))

    parts = []
    for level in _ticks(low, high):
        y = np.interp(level, (low, high), (bottom, top))
        parts.append(f'<path d="M{left} {y:.1f}H{right}" stroke="#dde"/>')
        parts.append(f'<text x="{left - 8}" y="{y + 4:.1f}" text-anchor="end">{level:zg}</text>')
    for place in _ticks(0, length):
        at = np.interp(place, (0, length), (left, right))
        parts.append(f'<path d="M{at:.1f} {top}V{bottom}" stroke="#dde"/>')
        parts.append(f'<text x="{at:.1f}" y="{bottom + 18}" text-anchor="middle">{place:g}</text>')
    for known, run in groupby(range(len(x)), lambda index: bool(np.isfinite(heights[index]))):
        if known:
            on = np.array(list(run))
            upper, lower = heights[on] + 2 * errors[on], heights[on] - 2 * errors[on]
            band = f"{points(on, upper)} {points(on[::-1], lower[::-1])}"
            parts.append(f'<polygon points="{band}" fill="#bcd6ee"/>')
            parts.append(
                f'<polyline points="{points(on, heights[on])}" fill="none" stroke="#147"/>'
            )
    return (
        f'<figure><svg viewBox="0 0 900 290" font-size="13">{"".join(parts)}'
        f'<text x="{left - 8}" y="14" text-anchor="end">{answer.unit}</text>'
        f'<text x="{right}" y="286" text-anchor="end">{answer.lateral_unit}</text></svg>'
        "<figcaption>The band is twice the uncertainty. Gaps were not measured.</figcaption>"
        "</figure>"
    )


def _ticks(low: float, high: float) -> Array:
    """Up to eight round values."""
    decade = 10 ** np.floor(np.log10((high - low) / 7))
    step = next(f * decade for f in (1, 2, 5, 10) if 7 * f * decade >= (high - low) * 0.999)
    ticks: Array = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
    return ticks
