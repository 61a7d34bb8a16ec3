from typing import Any

import numpy as np
from numpy.typing import NDArray

def solve(
    start: NDArray[Any],
    tables: list[tuple[Any, ...]],
    whole: bool,
    areas: NDArray[np.int64],
    seed: int,
    threads: int,
    scales: bool,
    patience: int,
    carries: bool,
    raking: int,
    /,
) -> NDArray[np.float64]: ...
def sum_terms(
    values: NDArray[np.float64],
    column: NDArray[np.int64],
    into: NDArray[np.int64],
    weight: NDArray[np.float64],
    sums: NDArray[np.float64],
    /,
) -> None: ...
