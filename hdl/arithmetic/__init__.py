"""The building blocks that both cores and the board harness are made of.

Arithmetic is exact, and every value carries its range, so no wire is wider than its worst case. The
commonest names are offered here; `counters`, `buffers`, `scheduling` and `truth_tables` are
imported by module.
"""

from sigmabeam.hdl.arithmetic.adder_tree import Term, tree_depth
from sigmabeam.hdl.arithmetic.digits import csd_digits, shifted_copies
from sigmabeam.hdl.arithmetic.fixed import FixedValue, resize, shape_for
from sigmabeam.hdl.arithmetic.pipeline import Pipeline

__all__ = [
    "FixedValue",
    "Pipeline",
    "Term",
    "csd_digits",
    "resize",
    "shape_for",
    "shifted_copies",
    "tree_depth",
]
