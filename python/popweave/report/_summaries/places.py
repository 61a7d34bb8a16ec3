"""The map: areas shaded by a few measures, and a sample of homes and trips.

It is a picture of a fixed number of pixels, so a country's page is no larger than a town's.
"""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from popweave._model import Floats, Ints
from popweave.report._blocks import Block, Chart, Section, number_text, share_text

_TITLES = {
    "persons_per_km2": "Persons per km²",
    "households_per_km2": "Households per km²",
    "elderly_share": "Persons of 65 or more",
    "household_size": "Persons per household",
    "jobs_per_resident": "Jobs per resident",
    "error_share": "Error in the area's tables, as published",
}
_BLUES = ("#e3eef8", "#b3d0e9", "#77aad3", "#3f7fb8", "#1b4f82")
_ORANGES = ("#fdf0e4", "#f9cfa8", "#f0a063", "#d9692b", "#97400f")
_BLANK, _NO_VALUE, _BORDER = "#ffffff", "#eceff2", "#8b95a1"
_MOST_BORDERS = 0.25  # Of the land's pixels. More would hide the shades.
_TRIPS = 500  # Of each kind.
_CAUTION = (
    "A point is no real household's. Homes were drawn at random within their areas, so whoever "
    "lives at such a point has nothing to do with the record. The same holds for who goes to which "
    "school or workplace, and generated ones do not exist. Distances are straight lines, from a "
    "sample."
)


def sections(run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    if not {"map_pixels", "map_areas", "map_sample", "place_kinds"} <= set(tables):
        return []
    runs, areas, sample = tables["map_pixels"], tables["map_areas"], tables["map_sample"]
    flat = np.repeat(runs["area"].to_numpy(), runs["pixels"].to_numpy())
    area = flat.reshape(-1, run["places"]["map_width"])
    plain = _picture(area, np.full(len(areas), -1), ())
    scale = _scale_bar(area, run["places"]["km_a_pixel"])
    homes = sample[sample["kind"] == "home"]
    dots = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in homes[["x", "y"]].to_numpy())
    drawn = f'<path class="s0 dots" style="stroke-width:4;opacity:.6" d="{dots}"/>'
    charts = [_chart(f"A sample of {len(homes):,} homes", area, plain + drawn + scale)]
    if len(sample) > len(homes):
        lines = _trips(sample, "work", 0) + _trips(sample, "school", 1)
        charts.append(_chart("A sample of trips", area, plain + lines, ("to work", "to school")))
    for name, title in _TITLES.items():
        if name in areas and np.isfinite(values := areas[name].to_numpy(float)).any():
            charts.append(_shaded(title, name, area, values))
    kinds: list[Block] = [tables["place_kinds"]] if len(tables["place_kinds"]) else []
    return [Section("Map", [_CAUTION, *kinds, *charts])]


def _chart(
    title: str, area: Ints, inner: str, legend: tuple[str, ...] = (), key: str = ""
) -> Chart:
    height, width = area.shape
    box = f'viewBox="0 0 {width} {height}" style="max-height:480px"'
    return Chart(
        title, Markup(f'<svg {box} role="img" aria-label="{title}">{inner}</svg>{key}'), legend
    )


def _shaded(title: str, name: str, area: Ints, values: Floats) -> Chart:
    """Each shade has about as many areas."""
    known = np.sort(values[np.isfinite(values)])
    tops = np.unique(known[np.ceil(np.arange(1, 6) / 5 * len(known)).astype(int) - 1])
    colours = (_ORANGES if name == "error_share" else _BLUES)[:: 2 if len(tops) < 4 else 1]
    shade = np.where(np.isfinite(values), np.searchsorted(tops, values), -1)
    text = share_text if name.endswith("share") else number_text
    keys = []
    for at, colour in enumerate(colours[: len(tops)]):
        ends = dict.fromkeys(text(float(end(values[shade == at]))) for end in (np.min, np.max))
        box = f'<b style="color:{colour};font-size:16px">■</b>'
        keys.append(f'<span style="white-space:nowrap">{box} {"–".join(ends)}</span>')
    key = f'<p class="note">{" &ensp;".join(keys)}</p>'
    return _chart(title, area, _picture(area, shade, colours), key=key)


def _picture(area: Ints, shade: Ints, colours: tuple[str, ...]) -> str:
    from PIL import Image  # It comes with matplotlib.

    pixels = np.append(np.where(shade < 0, 1, shade + 3), 0)[area].astype(np.uint8)
    is_border = np.zeros(area.shape, dtype=np.bool_)
    is_border[1:] = area[1:] != area[:-1]
    is_border[:, 1:] |= area[:, 1:] != area[:, :-1]
    if is_border.sum() < _MOST_BORDERS * (area >= 0).sum():
        pixels[is_border] = 2
    image, file = Image.fromarray(pixels), io.BytesIO()
    image.putpalette(bytes.fromhex("".join(c[1:] for c in (_BLANK, _NO_VALUE, _BORDER, *colours))))
    image.save(file, "png")
    encoded = base64.b64encode(file.getvalue()).decode()
    size = f'width="{area.shape[1]}" height="{area.shape[0]}"'
    return f'<image {size} href="data:image/png;base64,{encoded}"/>'


def _trips(sample: pd.DataFrame, kind: str, series: int) -> str:
    trips = sample.loc[sample["kind"] == kind, ["x", "y", "to_x", "to_y"]].to_numpy()
    some = trips[:: len(trips) // _TRIPS + 1]
    lines = "".join("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*trip) for trip in some)
    style = f"stroke-width:{1 + series};stroke-linecap:round;opacity:{0.45 + 0.4 * series:g}"
    return f'<path class="s{series} stroke" style="{style}" d="{lines}"/>'


def _scale_bar(area: Ints, km_a_pixel: float) -> str:
    most = area.shape[1] / 4 * km_a_pixel
    km = max(n * 10.0**p for p in range(-4, 5) for n in (1, 2, 5) if n * 10.0**p <= most)
    length, y = km / km_a_pixel, area.shape[0] - 6
    label = f'<text x="{length + 14:.0f}" y="{y + 4}" style="font-size:16px">{km:g} km</text>'
    return f'<path class="s2 stroke" d="M8 {y}h{length:.0f}"/>{label}'
