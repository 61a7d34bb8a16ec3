"""The paper's Archimedean families: C(u) = psi(phi(u_1) + ... + phi(u_d))."""

from popweave.copula._families._clayton import Clayton
from popweave.copula._families._family import Family
from popweave.copula._families._frank import Frank
from popweave.copula._families._gumbel import Gumbel
from popweave.copula._families._joe import Joe

__all__ = ["FAMILIES", "Family"]

FAMILIES: dict[str, type[Family]] = {
    "clayton": Clayton,
    "frank": Frank,
    "gumbel": Gumbel,
    "joe": Joe,
}
