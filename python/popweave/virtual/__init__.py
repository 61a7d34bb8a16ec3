"""Generated populations with a known truth, for trying and testing without downloads."""

from popweave.virtual._city import virtual_city

__all__ = ["virtual_city"]
