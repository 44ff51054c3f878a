import ctypes
import threading
from array import array

import numpy as np
import pytest

from pysat_dmm._native import loader
from pysat_dmm._native.kernels import Unit
from pysat_dmm._native.signature import signature
from tests.helpers import script
from tests.native import sample
from tests.native.sample import Inner, Outer

NUMBERS = np.arange(12, dtype=np.int32)
OUTER = Outer(Inner(np.float32([[1, 2, 3], [4, 5, 6]]), 0.5), np.array([False, True]))


def test_every_kind_of_argument_and_result():
    assert sample.total(NUMBERS, False) == 198
    assert sample.total(NUMBERS.reshape(2, 3, 2), np.True_) == -198
    assert sample.total(np.frombuffer(NUMBERS.tobytes(), np.int32), False) == 198
    assert sample.total(np.frombuffer(array("i"), np.int32), False) == 0
    assert sample.corner(OUTER, np.int8(1)) == 4.0
    numbers = np.ones(1000, np.longlong)
    assert sample.clear(numbers[1:]) is None and numbers.sum() == 1


@pytest.mark.parametrize(
    "wrong",
    [
        NUMBERS[::2],
        NUMBERS.reshape(3, 4).T,
        NUMBERS.astype(np.int64),
        NUMBERS.astype(np.uint32),
        NUMBERS.astype(np.float32),
        NUMBERS.astype(">i4"),
        np.frombuffer(bytes(9), np.int32, offset=1),
        [1, 2],
        array("i", [1]),
        None,
    ],
)
def test_an_array_that_would_be_misread_is_refused(wrong):
    with pytest.raises(TypeError, match="total: numbers must be a C-contiguous array of int32"):
        sample.total(wrong, False)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((OUTER,), r"the arguments must be \(outer, row\)"),
        ((OUTER, 0.5), "row must be an integer"),
        ((OUTER, 2**64), "row must be an integer"),
        ((None, 0), r"outer must be \(inner, flags\)"),
        ((OUTER._replace(inner=Inner(np.float32([1]), 1)), 0), r"outer.inner.table .* 2 dimen"),
        ((OUTER._replace(inner=OUTER.inner._replace(weight="1")), 0), "weight must be a number"),
    ],
)
def test_other_wrong_arguments_are_named(arguments, message):
    with pytest.raises(TypeError, match=message):
        sample.corner(*arguments)


def test_an_error_in_a_kernel_is_not_taken_for_a_result():
    with pytest.raises(RuntimeError, match="corner raised"):
        sample.corner(OUTER, -1)


def test_an_annotation_that_is_no_signature_is_named():
    def kernel(numbers: list[int]) -> None: ...

    with pytest.raises(TypeError, match="numbers of kernel must be annotated"):
        signature(kernel)


def test_python_runs_while_a_kernel_does():
    ours, theirs, spare = np.zeros((3, 1), np.int64)
    met = []
    thread = threading.Thread(target=lambda: met.append(sample.meet(ours, theirs, spare)))
    thread.start()
    while not ours[0] and thread.is_alive():
        thread.join(0.001)
    theirs[0] = 1
    thread.join()
    assert met == [True]


def test_llvm_loads_the_same_file_as_on_other_systems():
    sample.total(NUMBERS, False)
    address = loader.load_with_llvm(Unit.of[sample.__name__].find())(sample.total.symbol)
    assert ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.py_object)(address)((NUMBERS, True)) == -198


def test_a_search_imports_no_compiler():
    program = """if True:
        import sys
        from pysat_dmm import DMMSolver, generators
        assert DMMSolver(generators.cdc(300, 5)[0], fallback=None).solve()
        print({"numba", "llvmlite"} & set(sys.modules))
    """
    assert script(program).stdout == "set()\n"
