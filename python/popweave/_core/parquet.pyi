from typing import Any

import numpy as np
from numpy.typing import NDArray

def encode(
    values: NDArray[Any], present: NDArray[np.uint8], width: int, /
) -> NDArray[np.uint8]: ...
