import numpy as np
from numpy.typing import NDArray

class Block:
    def __init__(
        self,
        totals: NDArray[np.int64],
        first_area: NDArray[np.int64],
        end_area: NDArray[np.int64],
        first_row: NDArray[np.int64],
        rows: NDArray[np.int32],
        is_count: NDArray[np.uint8],
    ) -> None: ...
    def rake(
        self, start: NDArray[np.float64], shares: NDArray[np.float64], groups: NDArray[np.int32]
    ) -> NDArray[np.float64]: ...
    def integerize(
        self,
        expected: NDArray[np.float64],
        goals: NDArray[np.int64],
        costs: NDArray[np.int64],
        seed: int,
    ) -> NDArray[np.int32]: ...

def empirical_copula(
    ranks: NDArray[np.int32], weights: NDArray[np.float64]
) -> NDArray[np.float64]: ...
