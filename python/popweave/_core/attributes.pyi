from typing import Any

from popweave._model import Ints

def deal(group: Ints, size: Ints, urns: Ints, seed: int) -> Ints: ...
def swap_values(
    start: Ints, tables: list[Any], like: Ints, free: Ints, drifts: bool, seed: int
) -> Ints: ...
