"""Households and their persons from tables alone."""

from popweave._from_tables._margins import COHORTS
from popweave._from_tables._measure import measure
from popweave._from_tables._plan import make_plan, set_up
from popweave._from_tables._records import Classic
from popweave._from_tables._task import WORK, Built, Part, Shared, build_part
from popweave._from_tables._waves import Outcome, _deal, build_population
