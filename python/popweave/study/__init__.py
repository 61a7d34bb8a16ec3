"""Studies: the tidy tables that a population is made from."""

from popweave.study._area_codes import AREA_COLUMNS
from popweave.study._attributes import CARRIERS, carried_attribute, counted_values
from popweave.study._boxes import Boxes, boxes_holding, combinations, distinct
from popweave.study._columns import COLUMNS, MEMBERS
from popweave.study._folder import kind_of
from popweave.study._limits import MAX_HOUSEHOLD_SIZE
from popweave.study._measures import MEASURES
from popweave.study._options import SETTINGS_FILE
from popweave.study._overlap import meetings
from popweave.study._places import PLACE_COLUMNS, PLACE_KINDS
from popweave.study._recount import recount
from popweave.study._shapes import match_shapes, matched_areas
from popweave.study._study import Contents, Study, contents, read_study
from popweave.study._table import REMARKS, Coded, Table
from popweave.study._tabulate import PAPER_TABLES, count_table, parse_layout, tabulate
from popweave.study._tally import Tallier, value_text

__all__ = ["Study", "read_study", "tabulate"]
