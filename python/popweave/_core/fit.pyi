from typing import Any

import numpy as np
from numpy.typing import NDArray

def solve(
    start: NDArray[Any],
    row_start: NDArray[np.int64],
    variable: NDArray[np.int32],
    coefficient: NDArray[np.int32],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    group: NDArray[np.int32],
    priority: NDArray[np.float64],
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
