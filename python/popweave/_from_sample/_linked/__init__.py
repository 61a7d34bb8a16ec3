"""Whole households with their persons, balanced to the tables of both."""
