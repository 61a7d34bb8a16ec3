"""The virtual city of Harada (2024)."""

from typing import Any

import numpy as np

from popweave._model import InputError, checked_seed, whole_number
from popweave.population import Population, made_population
from popweave.study import Study, contents
from popweave.virtual._draw import draw_households, draw_kinds
from popweave.virtual._model import tokyo_like

MAX_HOUSEHOLDS = 20_000_000
AREA = "city"


def virtual_city(
    households: int = 500_000,
    *,
    seed: int = 0,
    like: Study | None = None,
    area: str | None = None,
) -> Population:
    """Generate a city of the papers' nine family types, as in section 3.1 of Harada (2024).

    Args:
        households: how many households. They all lie in the one area ``city``.
        seed: the same seed gives the same city.
        like: a study whose tables give the distributions. Where it is silent, or without it,
            parametric approximations of Tokyo do. ``run["notes"]`` says what was not used.
        area: the area of ``like``, of any level, to take after; the whole study by default.

    >>> len(pw.virtual_city(100, seed=1).households)
    100
    """
    count = whole_number("households", households, 1, MAX_HOUSEHOLDS)
    rng = np.random.default_rng(checked_seed(seed))
    run: dict[str, Any] = {"command": "virtual-city", "seed": int(seed)}
    run["options"] = {"households": count, "area": area}
    if like is None:
        if area is not None:
            raise InputError(f"area {area} needs a study to look it up in; give one as like")
        model = tokyo_like()
        run["notes"] = [
            "Generated from parametric approximations of Tokyo, not from census tables."
        ]
    elif isinstance(like, Study):
        from popweave.virtual._from_tables import model_from_tables  # It brings in SciPy.

        model, run["notes"] = model_from_tables(like, area or "")
        run |= {"inputs": contents(like).hashes(), "year": like.year}
    else:
        raise InputError(f"like must be a Study, as read_study gives, not {type(like).__name__}")
    drawn = draw_households(rng, model, draw_kinds(rng, model.households, count))
    return made_population(*drawn.frames([AREA]), run=run)
