"""A study's boundaries, matched to its areas by their codes."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popweave._files import Boundaries, plain
from popweave._model import AreaTree, Floats, InputError, Ints, Polygons, listed

# Properties that count a feature's households: our own, e-Stat's and the US Census Bureau's.
_WEIGHTS = ("households", "setai", "housing20", "housing10")
_MOST = 0.8  # The share that counts as nearly all.


@dataclass(frozen=True, eq=False)
class Shapes:
    """Polygons in the order of their areas in the tree."""

    polygons: Polygons
    node: Ints
    weight: Floats  # The households that the file counts in each polygon, or 0.
    weighed_by: str  # The property that counts them, if any.
    # Of a study that names no area: the files, for `enrich` to match to a population's areas.
    unmatched: Sequence[Boundaries] = ()
    labels: Sequence[Mapping[Any, str]] = ()  # The properties of each polygon of those.

    def frame(self, tree: AreaTree) -> pd.DataFrame:
        """All that they say, for a digest."""
        sizes = np.diff(self.polygons.ring_start[self.polygons.polygon_start])
        x, y = self.polygons.corners.T
        area = pd.Categorical.from_codes(np.repeat(self.node, sizes), pd.Index(tree.codes))
        return pd.DataFrame({"area": area, "weight": np.repeat(self.weight, sizes), "x": x, "y": y})

    def write(self, tree: AreaTree, code: str, file: Path) -> None:
        """As GeoJSON, which reads back the same without the extra."""
        with file.open("w", encoding="utf-8") as stream:
            stream.write('{"type": "FeatureCollection", "features": [\n')
            for at, node in enumerate(self.node):
                rings = [ring.tolist() for ring in self.polygons.rings(at)]
                own: dict[str, object] = {code: tree.codes[node]}
                if self.labels:
                    own = {**self.labels[at]}
                if self.weighed_by:
                    own[self.weighed_by] = self.weight[at]
                shape = {"type": "Polygon", "coordinates": rings}
                feature = {"type": "Feature", "properties": own, "geometry": shape}
                stream.write(",\n" * bool(at) + json.dumps(feature, ensure_ascii=False))
            stream.write("\n]}\n")


@dataclass(frozen=True)
class _Fit:
    """How well one property would serve as the areas' codes."""

    name: str
    area: Ints  # By feature.
    names_most: bool  # It has the very codes of most of the lowest areas.
    ties: tuple[int, ...]


def matched_areas(
    boundaries: Boundaries, codes: Sequence[str], lowest: Sequence[str], key: str | None = None
) -> tuple[str, Ints]:
    """The property that holds the areas' codes, and each feature's place among them or -1.

    A feature's code may go on past that of one of the ``lowest`` areas, as a block's does.
    """
    exact = {code: at for at, code in enumerate(codes) if code}
    # A code stored as a number has lost its leading zeros.
    known = {code.lstrip("0") or "0": at for code, at in exact.items() if code.isdigit()} | exact
    starts = {code: exact[code] for code in lowest}
    lengths = sorted({len(code) for code in lowest}, reverse=True)

    def match(text: str) -> tuple[int, bool]:
        text = re.sub(r"^(\d+)\.0+$|^\d{7}US(\d+)$", r"\1\2", plain(text))
        if text in known or text.lstrip("0") in known:
            return known.get(text, known.get(text.lstrip("0"), -1)), True
        if re.fullmatch(r"[\w-]+", text):  # The surface 3120.5 is not a part of area 31.
            for length in lengths:
                if text[:length] in starts:
                    return starts[text[:length]], False
        return -1, False

    is_lowest = np.append(np.isin(codes, lowest), False)
    fits = []
    for name in (
        sorted(boundaries.properties.columns) if key is None else [_property(boundaries, key)]
    ):
        rows, texts = pd.factorize(boundaries.properties[name])
        found, whole = np.array([match(text) for text in texts]).T
        # Finer codes have few lengths. A count such as 12 or 345 only happens to start like a code.
        if key is None and len({len(text) for text in texts[(found >= 0) & (whole == 0)]}) > 3:
            found = np.where(whole, found, -1)
        if (found >= 0).any():
            named = len(set(found[is_lowest[found] & (whole > 0)]))
            # Row numbers match the areas 1, 2 and 3 too, so a telling name breaks a tie.
            is_telling = name == "area" or bool(re.search(r"code|geoid|cd$", name, re.IGNORECASE))
            ties = whole[rows].sum(), sum(text in exact for text in texts), is_telling
            fits.append(_Fit(name, found[rows], named >= _MOST * len(lowest), ties))
    if not fits:
        first = boundaries.properties.iloc[0].to_dict()
        raise InputError(
            f"{boundaries.source}: no property holds the areas' codes, such as "
            f"{', '.join(lowest[:1])}; its first feature has {first}"
        )
    # One prefecture's file has 19 of Japan's codes, while its row numbers hit 180 by chance. But
    # the codes fit nearly every feature, and the row numbers few.
    enough = _MOST * max(is_lowest[fit.area].sum() for fit in fits)
    fits = [fit for fit in fits if fit.names_most] or [
        f for f in fits if (f.area >= 0).sum() >= enough
    ]
    best = max(fits, key=lambda fit: (len(set(fit.area) - {-1}), (fit.area >= 0).sum(), *fit.ties))
    return best.name, best.area


def _property(boundaries: Boundaries, name: str) -> str:
    if name not in boundaries.properties:
        raise InputError(
            f"{boundaries.source} has no property {name}; it has "
            + ", ".join(boundaries.properties.columns)
        )
    return name


def match_shapes(
    files: Sequence[Boundaries], tree: AreaTree, settings: Mapping[str, Any], notes: list[str]
) -> Shapes:
    """``settings`` are those under ``[places]``."""
    lowest = [tree.codes[leaf] for leaf in tree.leaves]
    pieces, nodes, weights, weighed_by = [], [], [], ""
    for file in files:
        if lowest == ["all"]:  # A study that names no area lies in all the polygons.
            node = np.full(len(file.properties), tree.leaves[0])
        else:
            key, node = matched_areas(file, tree.codes, lowest, settings.get("code"))
            notes.append(f"{file.source}: the areas' codes were taken from the property {key}.")
            if others := sorted(set(file.properties[key][node < 0])):
                notes.append(f"{file.source}: no area of the study is {listed(others)}.")
        name, weight = _weights(file, settings.get("weight"))
        if name:
            notes.append(f"{file.source}: an area's homes go to its polygons by their {name}.")
        weighed_by = weighed_by or name
        kept = np.flatnonzero(node[file.feature] >= 0)
        pieces += [file.polygons.rings(at) for at in kept.tolist()]
        nodes.append(node[file.feature][kept])
        weights.append(weight[kept])
    node = np.concatenate(nodes)
    order = np.argsort(node, kind="stable")
    polygons = Polygons.of([pieces[at] for at in order]).across_antimeridian()
    if len(bare := tree.leaves[~np.isin(tree.leaves, node)]):
        notes.append(f"These areas have no polygon: {listed([tree.codes[at] for at in bare])}.")
    unmatched = files if lowest == ["all"] else ()
    labels = [row for f in unmatched for row in f.properties.iloc[f.feature].to_dict("records")]
    weight = np.concatenate(weights)[order]
    return Shapes(polygons, node[order], weight, weighed_by, unmatched, labels)


def _weights(file: Boundaries, stated: str | None) -> tuple[str, Floats]:
    """A feature's weight is shared among its polygons by their surface."""
    usual = (name for name in file.properties.columns if name.lower() in _WEIGHTS)
    name = _property(file, stated) if stated else next(usual, "")
    if not name:
        return "", np.zeros(len(file.feature))
    texts = file.properties[name]
    weight = pd.to_numeric(texts.replace(["", "-", "X"], "0"), errors="coerce").to_numpy(float)
    if (bad := ~np.isfinite(weight) | (weight < 0)).any():
        if not stated:
            return "", np.zeros(len(file.feature))
        raise InputError(
            f"{file.source}, feature {bad.argmax() + 1}: {name} {texts.iloc[bad.argmax()]!r} is "
            "not a number of 0 or more"
        )
    surface = file.polygons.surfaces + 1e-30
    share = surface / np.bincount(file.feature, surface)[file.feature]
    return name, weight[file.feature] * share
