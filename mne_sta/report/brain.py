"""The report's brain that one can turn, with its data and its script inside the page."""

import base64
import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex

from ..components.region import SIDE_WORDS
from ..stats import TermResult
from ..stats.results.findings import Anatomy
from ..utils.typing import Array
from ..viz.canvas import Canvas
from ..viz.colours import Scale
from ..viz.maps import core_rows, node_canvas
from ..viz.places import difference_map, findings_of, is_period, name_finding
from ..viz.rows import clearest, region_of
from ..viz.surface import Surface

_MOST_LAYERS, _MOST_POINTS = 12, 20_000
# The gap between the hemispheres in mm, and the steps of a mm in which points are stored.
_GAP, _STEPS = 6, 50
_VIEWS = {
    **{"Left": (180, 0), "Right": (0, 0), "Top": (270, 90), "Bottom": (90, -90)},
    **{"Front": (90, 0), "Back": (270, 0)},
}


def brain(terms: Sequence[TermResult], anatomy: Anatomy) -> str:
    """Return the HTML of a cortex that shows the regions, or the difference in one window."""
    space, regions, shown = terms[0].pictures.space, terms[0].places, _differences(terms)
    canvas = node_canvas(space, np.array([difference_map(*one) for one in shown]), anatomy)
    owners = _owners(canvas, [core_rows(space, one) for one in regions])
    titles, keys, layers = [], [], []
    if regions:
        # Without its grey, which is the cortex's.
        palette = matplotlib.colormaps["tab10"](np.arange(len(regions)) % 9 * 8 // 7)[:, :3]
        blank = Scale.fit(np.zeros(1), None, None, "")
        grounds = [one.colours(np.zeros(len(one.points)), blank) for one in canvas.surfaces]
        painted = np.where(owners[:, None] >= 0, palette[owners], np.vstack(grounds))
        titles, layers = ["Regions"], [painted]
        keys = [_region_key([one.name for one in regions], palette)]
    for values, (term, row) in zip(canvas.data.T, shown, strict=True):
        top = float(np.abs(values).max()) or 1.0
        scale, region = Scale.fit(values, (-top, top), None, ""), region_of(term, row.region)
        canvas.outline(core_rows(space, region))
        spread = zip(canvas.surfaces, canvas.spread(values), strict=True)
        layers.append(np.vstack([one.colours(own, scale) for one, own in spread]))
        titles.append(f"{row.contrast}: {name_finding(term, row)}")
        keys.append(_scale_key(scale, is_period(row), region is not None))
    first = region_of(shown[0][0], shown[0][1].region)
    sides = [one.hemi for one in canvas.surfaces]
    is_right = (first is not None and first.hemi == "rh") or sides == ["rh"]
    points, faces, kept, ends = _mesh(canvas.surfaces)
    data = {
        "points": _pack(np.round(_STEPS * points), "<i2"),
        "faces": _pack(faces, "<u4"),
        "radius": 1.05 * _STEPS * np.ptp(points, axis=0).max() / 2,
        "regions": _pack(owners[kept], "<i2"),
        "names": [one.where.removeprefix("in ") for one in regions],
        "layers": [_pack(np.round(255 * layer[kept]), "u1") for layer in layers],
        "view": _VIEWS["Right" if is_right else "Left"],
    }
    spans = {f"0,{ends[-1]}": "Both hemispheres"} if len(sides) > 1 else {}
    for side, start, stop in zip(sides, ends, ends[1:], strict=False):
        spans[f"{start},{stop}"] = f"{SIDE_WORDS[side].capitalize()} hemisphere"
    return _page(data, titles, spans, keys)


def _differences(terms: Sequence[TermResult]) -> list[tuple[TermResult, Any]]:
    """Return the findings, and then the whole brain's other windows."""
    found = [(term, row) for term in terms for row in findings_of(term)]
    found.sort(key=lambda pair: not pair[1].named)
    for term in terms:
        windows = term.components.query("region == 'all'")["window"].unique()
        found += [(term, clearest(term, window)) for window in windows]
    distinct = {(t.name, row.contrast, name_finding(t, row)): (t, row) for t, row in found}
    return list(distinct.values())[:_MOST_LAYERS]


def _owners(canvas: Canvas, cores: list[Array]) -> Array:
    """Return the region of each point, or -1. Where regions overlap, the smaller one shows."""
    owners = np.full(sum(len(one.points) for one in canvas.surfaces), -1)
    for k in np.argsort([-core.sum() for core in cores], kind="stable"):
        owners[np.concatenate(canvas.spread(cores[k])) > 0.5] = k
    return owners


def _mesh(surfaces: list[Surface]) -> tuple[Array, Array, Array, list[int]]:
    """Set the hemispheres side by side. Return also which points are kept, and where each ends."""
    points, faces, kept, ends, start = [], [], [], [0], 0
    for one in surfaces:
        coarse = one.coarse_faces if len(one.points) > _MOST_POINTS else None
        used, own = np.unique(one.faces if coarse is None else coarse, return_inverse=True)
        x = one.points[:, 0]
        shift = -_GAP / 2 - x.max() if one.hemi == "lh" else _GAP / 2 - x.min()
        points.append(one.points[used] + [shift, 0, 0])
        faces.append(own.reshape(-1, 3) + ends[-1])
        kept.append(used + start)
        ends.append(ends[-1] + len(used))
        start += len(one.points)
    return np.vstack(points), np.vstack(faces), np.concatenate(kept), ends


def _pack(values: Array, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode("ascii")


def _region_key(names: list[str], palette: Array) -> str:
    swatches = " ".join(
        f'<span class="text-nowrap me-2"><span style="color: {to_hex(colour)}">■</span> '
        f"{escape(name)}</span>"
        for name, colour in zip(names, palette, strict=True)
    )
    return f"{swatches}<br>Each region where its weight is above half. Point at one for its name."


def _scale_key(scale: Scale, of_period: bool, has_outline: bool) -> str:
    stops = ", ".join(to_hex(scale.cmap(share)) for share in np.linspace(0, 1, 9))
    return (
        f'{scale.low:.3g} <span style="display: inline-block; width: 12em; height: 0.8em; '
        f'background: linear-gradient(to right, {stops})"></span> {scale.high:+.3g}<br>The '
        f"difference {'over the period' if of_period else 'around the peak of the window'}, in "
        "the units of the data. It describes, and is not a test of any vertex."
        + " The green outline is the region that was tested."
        * has_outline
    )


def _page(data: dict[str, Any], titles: list[str], spans: dict[str, str], keys: list[str]) -> str:
    layers = "".join(f"<option>{escape(title)}</option>" for title in titles)
    sides = "".join(f'<option value="{span}">{name}</option>' for span, name in spans.items())
    views = "".join(
        f'<button type="button" class="btn btn-outline-secondary" value="{a},{e}">{name}</button>'
        for name, (a, e) in _VIEWS.items()
    )
    select = '<select class="form-select form-select-sm w-auto mw-100'
    # A name must not be able to end the script that holds it.
    stored = json.dumps(data).replace("<", "\\u003c")
    return (
        '<div class="sta-brain text-center">'
        '<div class="d-flex flex-wrap gap-2 justify-content-center">'
        f'{select} sta-layer" aria-label="What to show">{layers}</select>'
        f'{select} sta-side" aria-label="Hemisphere">{sides}</select>'
        f'<div class="btn-group btn-group-sm">{views}</div></div>'
        '<canvas width="1000" height="760" tabindex="0" aria-label="The inflated cortex" '
        'style="width: 640px; max-width: 100%; cursor: grab; touch-action: none"></canvas>'
        '<p class="sta-under fw-bold mb-1" style="min-height: 1.5em"></p>'
        + "".join(f'<p class="sta-key small">{key}</p>' for key in keys)
        + '<p class="small text-muted">Drag the brain, or use the arrow keys, to turn it. The '
        "cortex is inflated, and dark grey marks the sulci.</p>"
        f'<script type="application/json">{stored}</script>'
        f"<script>{files(__package__).joinpath('brain.js').read_text('utf-8')}</script></div>"
    )
