"""How useful and how safe a population is, after Harada, Matsumoto and Murata (2024)."""

from popweave.evaluation._ard import stratified_ard
from popweave.evaluation._disclosure import dominant_cells
from popweave.evaluation._evaluate import evaluate
from popweave.evaluation._evaluation import Evaluation
from popweave.evaluation._sections import report_sections

__all__ = ["Evaluation", "dominant_cells", "evaluate", "stratified_ard"]
