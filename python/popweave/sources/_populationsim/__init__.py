"""PopulationSim's set-ups: settings, controls, seed tables and a crosswalk."""

from popweave.sources._populationsim._import import import_set_up, is_set_up
