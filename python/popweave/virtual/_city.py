"""The virtual city of Harada (2024)."""

import numpy as np

from popweave._running import checked_seed, whole_number
from popweave.population._population import Population, made_population
from popweave.virtual._draw import draw_households
from popweave.virtual._model import tokyo_like

MAX_HOUSEHOLDS = 20_000_000
AREA = "city"


def virtual_city(households: int = 500_000, *, seed: int = 0) -> Population:
    """Generate a city of the papers' nine family types, in one area."""
    count = whole_number("households", households, 1, MAX_HOUSEHOLDS)
    rng = np.random.default_rng(checked_seed(seed))
    drawn = draw_households(rng, tokyo_like(), [count])
    run = {
        "command": "virtual-city",
        "seed": int(seed),
        "options": {"households": count},
        "notes": ["Generated from parametric approximations of Tokyo, not from census tables."],
    }
    return made_population(*drawn.frames([AREA]), run=run)
