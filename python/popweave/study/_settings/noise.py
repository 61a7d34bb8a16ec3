"""``noise``: cells were perturbed or rounded by up to about so many units."""

from popweave.study._options import checked_noise

checked = checked_noise
