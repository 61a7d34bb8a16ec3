"""Households and their persons from tables alone."""

from popweave._from_tables._cohorts import COHORTS
from popweave._from_tables._method import FromTables
from popweave._from_tables._records import Classic
