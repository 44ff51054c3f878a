"""Clauses as arrays: the checks on input, the store, and the checkers of answers."""

# ruff: noqa: F401
from pysat_dmm._formula.flat import (
    Formula,
    Literals,
    Values,
    arrays,
    as_literals,
    from_rows,
    int32_view,
    part,
    top_variable,
)
from pysat_dmm._formula.input import (
    MAX_VARIABLES,
    AtMost,
    as_array,
    check_count,
    check_timeout,
    checked_atmost,
    checked_few,
    checked_formula,
    checked_literals,
)
from pysat_dmm._formula.memory import check_room, check_size, memory_limit
from pysat_dmm._formula.numbering import Flipping, Numbering
from pysat_dmm._formula.shape import Shape, shape_of
from pysat_dmm._formula.store import Store
from pysat_dmm._formula.verify import Confirm, Verifier, WrongCertificate, WrongModel
from pysat_dmm._formula.weighted import Weighted, checked_weight, checked_weighted, is_weighted
from pysat_dmm._formula.xors import Chain
