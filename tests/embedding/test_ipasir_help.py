from pysat_dmm import ipasir


def test_help_has_an_example_for_each_function():
    assert [name for name in ipasir.__all__ if ">>>" not in getattr(ipasir, name).__doc__] == []
