"""The paper's Archimedean families: C(u) = psi(phi(u_1) + ... + phi(u_d))."""

from popweave._from_sample._copulas._families._clayton import Clayton
from popweave._from_sample._copulas._families._family import Family
from popweave._from_sample._copulas._families._frank import Frank
from popweave._from_sample._copulas._families._gumbel import Gumbel
from popweave._from_sample._copulas._families._joe import Joe

__all__ = ["FAMILIES", "Family"]

FAMILIES: dict[str, type[Family]] = {
    "clayton": Clayton,
    "frank": Frank,
    "gumbel": Gumbel,
    "joe": Joe,
}
