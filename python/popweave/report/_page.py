"""The page of a run: what was made, how well it fits, and what had to be assumed."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from popweave._model import __version__
from popweave.report import _charts
from popweave.report._blocks import (
    MAX_ROWS,
    Block,
    Section,
    number_text,
    section_html,
    share_text,
    templates,
)
from popweave.report._summaries import summary_sections

__all__ = ["Section", "render_page"]

_LISTED_AREAS = 12
_MAX_FIT_CHARTS = 60
_MAX_SETTING_LETTERS = 400


def render_page(
    run: Mapping[str, Any],
    fit: pd.DataFrame | None,
    tables: Mapping[str, pd.DataFrame],
    sections: Iterable[Section] = (),
    headlines: Iterable[tuple[str, str]] = (),
) -> str:
    """One offline HTML page, whose size does not grow with the population or its areas.

    It draws whichever of the ``tables`` named ``pyramid``, ``reference_pyramid``, ``areas``,
    ``fit_tables``, ``fit_cells`` and ``adjustments`` are there, and puts ``sections`` after the
    fit. ``headlines`` are further figures for the top of the page, each with its label.
    """
    areas = tables.get("areas")
    names = {} if areas is None else dict(areas[["area", "name"]].to_numpy().tolist())
    errors = _errors_by_table(fit, tables.get("fit_tables"))
    parts = [
        Section("Population", _population(tables)),
        Section("Fit to the tables", _fit(fit, errors, tables.get("fit_cells"), names)),
        *sections,
        *summary_sections(run, tables),
        Section("Adjustments", _adjustments(tables.get("adjustments"), names)),
        Section("Priors", _priors(run)),
        Section("Notes", _listed(run.get("notes"))),
        Section("How it was made", _record(run)),
    ]
    parts = [part for part in parts if len(part.blocks)]
    page = templates().get_template("page.html")
    return page.render(
        title=_title(run, names),
        version=run.get("software_version", __version__),
        headlines=[*_headlines(run, errors, areas), *headlines],
        from_sample=any("sample_" in str(name) for name in run.get("inputs") or ()),
        titles=[part.title for part in parts],
        sections=[section_html(part, f"part{index}") for index, part in enumerate(parts, 1)],
    )


def _title(run: Mapping[str, Any], names: Mapping[str, str]) -> str:
    place = next(iter(names.values())) if len(names) == 1 else None
    title = "Synthetic population" + (f" of {place}" if isinstance(place, str) and place else "")
    return f"{title}, {run['year']}" if run.get("year") else title


def _headlines(
    run: Mapping[str, Any], errors: pd.DataFrame, areas: pd.DataFrame | None
) -> list[tuple[str, str]]:
    figures = [
        (number_text(run[unit]), unit) for unit in ("households", "persons") if run.get(unit)
    ]
    if areas is not None and len(areas) > 1:
        figures.append((f"{len(areas):,}", "areas"))
    for kind, some in errors.groupby("kind") if "kind" in errors else [("", errors)]:
        if len(some) and (total := some["target"].sum()):
            label = f"error in {len(some):,} table{'s' * (len(some) != 1)}"
            label += f" of {kind!s}s" if kind else ""
            error = some["absolute_error"].sum()
            if (published := some.get("published_error", some["absolute_error"]).sum()) != error:
                figures.append((share_text(published / total), f"{label}, as published"))
                label = "error after the adjustments"
            figures.append((share_text(error / total), label))
    return figures


def _population(tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    blocks: list[Block] = []
    pyramid, outline, areas = map(tables.get, ("pyramid", "reference_pyramid", "areas"))
    if pyramid is not None and len(pyramid):
        title = "Persons by age and sex"
        blocks.append(_charts.pyramid(title, pyramid, outline=outline, outline_name="reference"))
    if areas is not None and len(areas) > 1:
        units = [unit for unit in ("persons", "households") if unit in areas]
        largest = _named(areas.sort_values(units, ascending=False, kind="stable"), {})
        title = "Areas"
        if len(areas) > _LISTED_AREAS:
            title = f"The {_LISTED_AREAS} largest of {len(areas):,} areas (all are in areas.csv)"
        blocks.append(Section(title, [largest.head(_LISTED_AREAS)]))
    return blocks


def _named(frame: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Put each area's name beside its code, where any has one."""
    frame = frame.copy()
    codes = frame["area"].astype(object).fillna("").astype(str)
    if "name" not in frame:
        frame.insert(list(frame).index("area") + 1, "name", codes.map(names))
    frame["name"] = frame["name"].astype(object).where(frame["name"].notna(), "")
    frame["area"] = codes.where(codes != "", "whole study")
    return frame if (frame["name"] != "").any() else frame.drop(columns="name")


def _errors_by(fit: pd.DataFrame, key: str) -> pd.DataFrame:
    groups = fit.groupby(key, sort=False, observed=True)
    sums = groups[["target", "absolute_error"]].sum().astype(float)
    if "published_error" in fit and not fit["published_error"].equals(fit["absolute_error"]):
        sums["published_error"] = groups["published_error"].sum()
    sums["error_share"] = sums["absolute_error"] / sums["target"].where(sums["target"] > 0)
    return sums.round({"target": 0, "absolute_error": 1}).reset_index()


def _errors_by_table(fit: pd.DataFrame | None, about: pd.DataFrame | None) -> pd.DataFrame:
    """With each table's ``kind``, if some give counts and others shares."""
    if fit is None or fit.empty:
        return pd.DataFrame()
    errors = _errors_by(fit, "table")
    if about is not None and "kind" in about and about["kind"].nunique() > 1:
        errors.insert(1, "kind", errors["table"].map(about.set_index("table")["kind"]))
        return errors.sort_values("kind", kind="stable")
    return errors


def _fit(
    fit: pd.DataFrame | None,
    errors: pd.DataFrame,
    cells: pd.DataFrame | None,
    names: Mapping[str, str],
) -> list[Block]:
    blocks: list[Block] = []
    if len(errors):
        text = (
            "The absolute error is the sum, over a table's cells in every area, of the difference "
            "between the result and the target, after any adjustment. Each table and area has its "
            "row in fit.csv."
        )
        if "published_error" in errors:
            text += " The published error is the same sum against the figures as published."
        if "kind" in errors:
            text += (
                " Shares give way to counts, so shares of a wider area or of another year keep "
                "an error wherever the counts differ from them."
            )
        blocks += [text, errors]
    if cells is not None and len(cells):
        blocks.append(Section("Target against result", _fit_charts(cells)))
    if fit is not None and (local := fit[fit["area"].fillna("") != ""])["area"].nunique() > 1:
        blocks.append(Section("The worst areas", _worst_areas(local, names)))
    return blocks


def _fit_charts(cells: pd.DataFrame) -> list[Block]:
    labels = cells["cell"].astype(str).to_numpy()
    target, result = (cells[name].to_numpy(float, na_value=0) for name in ("target", "result"))
    rows = cells.groupby("table", sort=False, observed=True).indices
    error = {table: np.abs(result[at] - target[at]).sum() for table, at in rows.items()}
    drawn = set(sorted(rows, key=lambda table: -error[table])[:_MAX_FIT_CHARTS])
    text = "Targets are blue and results orange, summed over the areas as in fit_cells.csv."
    if len(drawn) < len(rows):
        text += f" Of {len(rows):,} tables, these {len(drawn)} are the furthest off."
    return [
        text,
        *(
            _charts.target_and_result(str(table), labels[at].tolist(), target[at], result[at])
            for table, at in rows.items()
            if table in drawn
        ),
    ]


def _worst_areas(fit: pd.DataFrame, names: Mapping[str, str]) -> list[Block]:
    errors = _errors_by(fit, "area")
    missed = errors[errors["absolute_error"] > 0]
    if missed.empty:
        return ["Every table that is given by area is met in every area."]
    worst = missed.sort_values("error_share", ascending=False, na_position="first", kind="stable")
    worst = worst.head(_LISTED_AREAS)
    theirs = fit[fit["area"].isin(worst["area"])].sort_values("absolute_error", kind="stable")
    tables = dict(zip(theirs["area"], theirs["table"], strict=True))
    return [
        f"There is an error in {len(missed):,} of the {len(errors):,} areas that the tables name. "
        "These have the most for their size.",
        _named(worst.assign(worst_table=[tables[area] for area in worst["area"]]), names),
    ]


def _adjustments(adjustments: pd.DataFrame | None, names: Mapping[str, str]) -> list[Block]:
    if adjustments is None:
        return []
    if adjustments.empty:
        return ["No published figure was changed."]
    change = adjustments["used"] - adjustments["published"]
    moved = change.abs().groupby(adjustments["table"], sort=False, observed=True)
    by_table = moved.agg(adjustments="size", total_change="sum", largest_change="max")
    order = np.argsort(-change.abs().to_numpy(dtype=float), kind="stable")
    largest = adjustments.iloc[order[:MAX_ROWS]]
    title = "Every adjustment"
    if len(adjustments) > MAX_ROWS:
        title = f"The {MAX_ROWS} largest of {len(adjustments):,}"
    return [
        "Where published figures disagree or cannot be met as they stand, they were adjusted "
        "before the fit. Every adjustment is in adjustments.csv.",
        by_table.reset_index(),
        Section(title, [_named(largest, names)]),
    ]


def _priors(run: Mapping[str, Any]) -> list[Block]:
    if "priors" not in run:
        return []
    if not run["priors"]:
        return ["No prior was used."]
    return ["Where no table speaks, these assumptions stand in.", *_listed(run["priors"])]


def _listed(sentences: Iterable[object] | None) -> list[Block]:
    listed = [str(sentence) for sentence in sentences or ()]
    if len(listed) > MAX_ROWS:
        listed[MAX_ROWS:] = [f"{len(listed) - MAX_ROWS:,} more are in run.json."]
    return [listed] if listed else []


def _record(run: Mapping[str, Any]) -> list[Block]:
    settings = {key: run.get(key) for key in ("command", "seed", "year")}
    settings |= run.get("options") or {}
    rows = [(key, _setting_text(value)) for key, value in settings.items() if value is not None]
    blocks: list[Block] = [pd.DataFrame(rows, columns=["setting", "value"])] if rows else []
    if isinstance(inputs := run.get("inputs"), Mapping) and inputs:
        rows = [(name, _setting_text(digest)) for name, digest in inputs.items()]
        blocks.append(Section("Inputs", [pd.DataFrame(rows, columns=["input", "digest"])]))
    elif inputs:
        blocks.append(Section("Inputs", _listed(inputs)))
    return blocks


def _setting_text(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    if len(text) > _MAX_SETTING_LETTERS:
        return text[:_MAX_SETTING_LETTERS] + "… (in full in run.json)"
    return text
