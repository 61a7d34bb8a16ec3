"""Official statistics, as they are published, turned into the tables of a study."""

from popweave.sources._import import import_files

__all__ = ["import_files"]
