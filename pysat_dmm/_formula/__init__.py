"""Clauses as arrays: the checks on input, the store, the limits, and the verifier."""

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
    AtMost,
    as_array,
    checked_atmost,
    checked_few,
    checked_formula,
    checked_literals,
)
from pysat_dmm._formula.limits import (
    MAX_VARIABLES,
    check_count,
    check_room,
    check_size,
    check_timeout,
    memory_limit,
)
from pysat_dmm._formula.numbering import Flipping, Numbering
from pysat_dmm._formula.shape import Shape, shape_of
from pysat_dmm._formula.store import Store
from pysat_dmm._formula.verify import (
    Confirm,
    Verifier,
    WrongCertificate,
    WrongModel,
    first_unsatisfied,
)

__all__ = [
    "MAX_VARIABLES",
    "AtMost",
    "Confirm",
    "Flipping",
    "Formula",
    "Literals",
    "Numbering",
    "Shape",
    "Store",
    "Values",
    "Verifier",
    "WrongCertificate",
    "WrongModel",
    "arrays",
    "as_array",
    "as_literals",
    "check_count",
    "check_room",
    "check_size",
    "check_timeout",
    "checked_atmost",
    "checked_few",
    "checked_formula",
    "checked_literals",
    "first_unsatisfied",
    "from_rows",
    "int32_view",
    "memory_limit",
    "part",
    "shape_of",
    "top_variable",
]
