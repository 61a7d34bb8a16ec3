import numpy as np
from numpy.typing import NDArray

def empirical_copula(
    ranks: NDArray[np.int32], weights: NDArray[np.float64]
) -> NDArray[np.float64]: ...
