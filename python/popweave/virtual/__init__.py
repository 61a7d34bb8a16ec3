"""Generated populations with a known truth, for trying and testing without downloads."""

from popweave.virtual._city import virtual_city
from popweave.virtual._country import virtual_country
from popweave.virtual._districts import in_districts
from popweave.virtual._street import virtual_street

__all__ = ["virtual_city", "virtual_country", "virtual_street"]
