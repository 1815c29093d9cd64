"""Pictures for the reports, as inline SVG: the network with a scale bar, and line charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .html import Html, markup

INK, LINE, BLUE, RED, GREEN, AMBER = "#1c2430", "#9aa5b4", "#1565c0", "#c62828", "#1a7f4b", "#c77700"
_WIDTH, _MARGIN = 840.0, 44.0
_MOST_LINES, _MOST_RINGS, _MOST_POINTS, _MOST_LABELS = 20_000, 2_000, 5_000, 120


@dataclass(frozen=True)
class Strokes:
    """Lines or rings of one look: (n, vertices, 2) in metres east and north. Unused vertices are NaN."""

    vertices: np.ndarray
    colour: str = LINE
    label: str = ""  # for the legend
    width: float = 0.8
    filled: bool = False


@dataclass(frozen=True)
class Series:
    """One curve of a line chart."""

    label: str
    x: Sequence[float] | np.ndarray
    y: Sequence[float] | np.ndarray
    colour: str = BLUE
    dashed: bool = False


def network_plot(
    positions: np.ndarray,
    names: Sequence[str] | np.ndarray,
    control: np.ndarray,
    strokes: Sequence[Strokes],
    bar: tuple[float, float, str] | None = None,
) -> Html:
    """Returns the SVG of stations, in metres east and north, over the strokes; or nothing without two positions.

    `bar` adds a second scale bar: (magnification, size of its unit in metres, unit). A large network is sampled.
    """
    placed = np.flatnonzero(~np.isnan(positions[:, 0]))
    if placed.size < 2 or not np.ptp(positions[placed, :2], axis=0).any():
        return Html("")
    shown = [_sample(part.vertices, _MOST_RINGS if part.filled else _MOST_LINES) for part in strokes]
    everything = np.vstack([positions[placed, :2], *(vertices.reshape(-1, 2) for vertices in shown)])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    zoom = float(np.min(np.array([_WIDTH - 2 * _MARGIN, 560.0]) / np.maximum(high - low, 1e-9)))
    height = max((high - low)[1] * zoom, 60.0) + 2 * _MARGIN

    def on_page(points: np.ndarray) -> np.ndarray:
        return (points - (low + high) / 2) * (zoom, -zoom) + (_WIDTH / 2, height / 2)

    parts = [_path(on_page(vertices), part) for part, vertices in zip(strokes, shown)]
    drawn = np.union1d(_sample(placed, _MOST_POINTS), _sample(placed[control[placed]], _MOST_POINTS))
    size = 3.0 if drawn.size < 300 else 1.2
    for station, (x, y) in zip(drawn.tolist(), on_page(positions[drawn, :2]).tolist()):
        parts.append(_marker(x, y, bool(control[station]), size))
        if drawn.size <= _MOST_LABELS:
            parts.append(_text(x + 7, y - 6, str(names[station])[:24], halo=True))
    parts += _scale_bar(_MARGIN, height + 8, zoom, 1.0, "m", "")
    if bar:
        parts += _scale_bar(_WIDTH / 2 - 40, height + 8, zoom * bar[0], bar[1], bar[2], " in the figures")
    parts += [_text(_WIDTH - 22, 22, "N", "middle"), f'<path d="M{_WIDTH - 22} 26l-5 20l5 -5l5 5z" fill="{INK}"/>']
    x, y = _MARGIN, height + 38
    for is_control, label in ((True, "control"), (False, "other station" if control[placed].any() else "station")):
        if (control[placed] == is_control).any():
            parts += [_marker(x + 4, y - 4, is_control, 3.0), _text(x + 14, y, label)]
            x += 34 + 6.6 * len(label)
    parts += _legend(x, y, [(part.label, part.colour, False) for part in strokes if part.label and len(part.vertices)])
    return _svg(height + 50, parts, "Plot of the network")


def line_chart(series: Sequence[Series], x_label: str, y_label: str) -> Html:
    """Returns the SVG of a line chart with a legend; or nothing without a finite value."""
    xs, ys = (np.concatenate([np.asarray(getattr(one, axis), float) for one in series] + [[]]) for axis in "xy")
    if not np.isfinite(ys).any():
        return Html("")
    left, right, top, bottom = 64.0, _WIDTH - 20, 14.0, 290.0
    x_ticks, y_ticks = _ticks(xs.min(), xs.max()), _ticks(min(0.0, np.nanmin(ys)), ys[np.isfinite(ys)].max())

    def on_page(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        across = np.interp(x, x_ticks[[0, -1]], [left, right])
        return np.column_stack([across, np.interp(y, y_ticks[[0, -1]], [bottom, top])])

    parts = []
    for value, (_, y) in zip(y_ticks, on_page(y_ticks, y_ticks)):
        parts += [f'<path d="M{left} {y:.1f}H{right}" stroke="#e2e6eb"/>', _text(left - 8, y + 4, f"{value:g}", "end")]
    parts += [_text(x, bottom + 18, f"{v:g}", "middle") for v, (x, _) in zip(x_ticks, on_page(x_ticks, x_ticks))]
    for one in series:
        points = on_page(np.asarray(one.x, float), np.asarray(one.y, float))
        parts.append(_path(points[None], Strokes(points, one.colour, width=1.8), one.dashed))
        if len(points) <= 40 and not one.dashed:
            parts += [f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.6" fill="{one.colour}"/>' for x, y in points if y == y]
    parts.append(_text((left + right) / 2, bottom + 38, x_label, "middle"))
    parts.append(f'<g transform="translate(16 {(top + bottom) / 2}) rotate(-90)">{_text(0, 0, y_label, "middle")}</g>')
    rows = [series[start : start + 3] for start in range(0, len(series), 3)]
    for index, row in enumerate(rows):
        parts += _legend(left, bottom + 60 + 18 * index, [(one.label, one.colour, one.dashed) for one in row])
    return _svg(bottom + 54 + 18 * len(rows), parts, f"{y_label} by {x_label}")


def _svg(height: float, parts: Sequence[str], label: str) -> Html:
    opening = f'<svg viewBox="0 0 {_WIDTH:.0f} {height:.0f}" role="img" aria-label="{markup(label)}" font-size="12">'
    return Html(opening + "\n".join(parts) + "</svg>")


def _sample(rows: np.ndarray, most: int) -> np.ndarray:
    return rows if len(rows) <= most else rows[np.sort(np.random.default_rng(0).permutation(len(rows))[:most])]


def _path(shapes: np.ndarray, look: Strokes, dashed: bool = False) -> str:
    if look.filled and len(shapes) > 300 and shapes.shape[1] > 36:
        shapes = shapes[:, :: shapes.shape[1] // 18]
    known = ~np.isnan(shapes).any(axis=2)
    closing = "z" if look.filled else ""
    form = "".join(f"M{'%.1f %.1f ' * count}{closing}" for count in known.sum(axis=1).tolist() if count)
    data = form % tuple(shapes[known].ravel().tolist())
    fill = f'fill="{look.colour}" fill-opacity=".16"' if look.filled else 'fill="none"'
    dashes = ' stroke-dasharray="6 4"' if dashed else ""
    return f'<path d="{data}" {fill} stroke="{look.colour}" stroke-width="{look.width}"{dashes}/>' if data else ""


def _marker(x: float, y: float, control: bool, size: float) -> str:
    if control:
        return f'<path d="M{x:.1f} {y - 7:.1f}l6 10.5h-12z" fill="{INK}"/>'
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{size}" fill="#fff" stroke="{INK}"/>'


def _text(x: float, y: float, text: str, anchor: str = "start", halo: bool = False) -> str:
    glow = ' stroke="#fff" stroke-width="3" paint-order="stroke"' if halo else ""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{INK}"{glow}>{markup(text)}</text>'


def _legend(x: float, y: float, entries: Sequence[tuple[str, str, bool]]) -> list[str]:
    parts = []
    for label, colour, dashed in entries:
        dashes = ' stroke-dasharray="6 4"' if dashed else ""
        parts += [f'<path d="M{x:.0f} {y - 4:.0f}h18" stroke="{colour}" stroke-width="2"{dashes}/>']
        parts += [_text(x + 24, y, label)]
        x += 44 + 6.6 * len(label)
    return parts


def _round_down(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    return power * max(step for step in (1, 2, 5) if step * power <= size * (1 + 1e-9))


def _scale_bar(x: float, y: float, zoom: float, unit_size: float, unit: str, suffix: str) -> list[str]:
    length = _round_down(170 / zoom / unit_size)
    width = length * unit_size * zoom
    bar = f'<path d="M{x:.1f} {y - 5:.1f}v5h{width:.1f}v-5" fill="none" stroke="{INK}" stroke-width="1.5"/>'
    return [bar, _text(x + width + 8, y + 1, f"{length:,.10g} {unit}{suffix}")]


def _ticks(low: float, high: float) -> np.ndarray:
    step = _round_down((high - low or abs(high) or 1.0) / 4)
    first = math.floor(low / step + 1e-9)
    return np.round(np.arange(first, max(math.ceil(high / step - 1e-9), first + 1) + 1) * step, 12)
