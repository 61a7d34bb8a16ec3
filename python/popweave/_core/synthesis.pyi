from typing import Any

import numpy as np
from numpy.typing import NDArray

class Design:
    def __init__(self, record: object, /) -> None: ...

class Watch:
    def cancel(self) -> None: ...
    def cancelled(self) -> bool: ...
    def persons_done(self) -> int: ...

def fit(
    design: Design, blocks: list[Any], rows: object, rounds: int, threads: int, /
) -> tuple[NDArray[np.float32], list[NDArray[np.float32]], list[NDArray[np.float64]]]: ...
def sample(design: Design, block: object, rows: object, /) -> NDArray[np.float64]: ...
def build(
    design: Design,
    block: object,
    rows: object,
    classic: object,
    seed: int,
    columns: object,
    watch: Watch,
    /,
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32], int, int]: ...
def regroup(
    regrouping: object, seed: int, columns: object, watch: Watch, /
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32], NDArray[np.int64], int]: ...
