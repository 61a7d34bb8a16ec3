"""Populations in the formats of other tools."""

from popweave.exports._export import FORMATS, export

__all__ = ["FORMATS", "export"]
