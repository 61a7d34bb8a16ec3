import numpy as np
from numpy.typing import NDArray

class Catalogue:
    @property
    def kinds(self) -> int: ...
    def kind_of_households(self) -> NDArray[np.uint32]: ...

def classify_households(
    group: NDArray[np.uint32],
    household: NDArray[np.int64],
    slot: NDArray[np.int8],
    age: NDArray[np.int16],
    threads: int,
    /,
) -> Catalogue: ...
def match_households(
    synthetic: Catalogue, reference: Catalogue, threads: int, /
) -> NDArray[np.int64]: ...
def same_kinds(synthetic: Catalogue, reference: Catalogue, /) -> NDArray[np.int64]: ...
