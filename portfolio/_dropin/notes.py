"""Notes the script's calls of `CardEnc`, `PBEnc` and `ITotalizer`, for the helpers to count with.

A note is marshalled plain data, with the fields of `pysat_dmm._formula.notes.Note`. Nothing here
is trusted: the helpers encode it again, and look for those clauses in the call.
"""

import functools
import marshal
import operator
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pysat_dmm._system.handlers import pass_on

if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType

# Each method that is noted, with its name in the note. `CardEnc.equals` calls the other two.
_METHODS = {
    "pysat.card": {
        "CardEnc": {"atmost": "atmost", "atleast": "atleast"},
        "ITotalizer": {name: name for name in ("new", "increase", "extend", "merge_with")},
    },
    "pysat.pb": {"PBEnc": {"leq": "atmost", "geq": "atleast", "equals": "equals"}},
}
_NOT_THE_SCRIPT = {__name__, *_METHODS}
_MOST_BYTES = 2**23  # From here the older half of the notes is dropped.
_MOST_CALLS = 100  # of one totalizer
_LONGEST_NOUN = 40  # characters

Arguments = dict[str, Any]

version = 0  # grows with each change of the notes
_notes: dict[bytes, None] = {}  # the oldest first
_bytes = 0
_originals: dict[tuple[type, str], Any] = {}
_file_name = functools.lru_cache(os.path.basename)


def latest() -> tuple[bytes, ...]:
    return tuple(_notes)


def install() -> None:
    """Wrap the encoders that are imported, and the others as soon as they are."""
    if Finder not in sys.meta_path:
        sys.meta_path.insert(0, Finder)
    for name in _METHODS:
        if module := sys.modules.get(name):
            _wrap(module)


def remove() -> None:
    """Drop all notes, and put PySAT's own methods back."""
    global version, _bytes
    if Finder in sys.meta_path:
        sys.meta_path.remove(Finder)
    while _originals:
        (owner, name), method = _originals.popitem()
        setattr(owner, name, method)
    _notes.clear()
    version, _bytes = version + 1, 0


class Finder:
    """Has an encoder's module wrapped once it has run."""

    @staticmethod
    def find_spec(name: str, path: Any, target: Any = None) -> "ModuleSpec | None":
        if name not in _METHODS:
            return None
        from importlib.machinery import PathFinder, SourceFileLoader

        spec = PathFinder.find_spec(name, path)
        if spec is None or type(spec.loader) is not SourceFileLoader:
            return None
        run = spec.loader.exec_module

        def run_and_wrap(module: "ModuleType") -> None:
            run(module)
            if Finder in sys.meta_path:
                _wrap(module)

        spec.loader.exec_module = run_and_wrap  # type: ignore[method-assign]
        return spec


def _wrap(module: "ModuleType") -> None:
    for class_name, methods in _METHODS[module.__name__].items():
        owner = getattr(module, class_name, object)
        for name in methods.keys() & vars(owner).keys():
            method = vars(owner)[name]
            function = getattr(method, "__func__", method)
            if (owner, name) in _originals or not hasattr(function, "__code__"):
                continue
            wrapper = _noting(function, f"{class_name}.{methods[name]}")
            _originals[owner, name] = method
            setattr(owner, name, classmethod(wrapper) if type(method) is classmethod else wrapper)


def _noting(real: Any, method: str) -> Callable[..., Any]:
    names = real.__code__.co_varnames[1 : real.__code__.co_argcount]
    defaults = dict(zip(reversed(names), reversed(real.__defaults__ or ()), strict=False))
    is_totalizer = method.startswith("ITotalizer")

    @functools.wraps(real)
    def noting(owner: Any, *arguments: Any, **keywords: Any) -> Any:
        if arguments and hasattr(arguments[0], "__next__"):  # it can be read only once
            arguments = (list(arguments[0]), *arguments[1:])
        elif hasattr(keywords.get("lits"), "__next__"):
            keywords["lits"] = list(keywords["lits"])
        given, call = {**defaults, **keywords}, None
        given.update(zip(names, arguments, strict=False))
        try:
            call = _totalizer_call(method, owner, given) if is_totalizer else _call(method, given)
        except Exception as error:  # PySAT will say what is wrong with them
            pass_on(error)
        result = real(owner, *arguments, **keywords)
        try:
            if is_totalizer:
                _note_totalizer(owner, call, given.get("another"))
            elif call and result.clauses:
                _keep([call], result.clauses, (), _noun(given["vpool"], call[1][0]))
        except Exception as error:  # the script has no need of the note
            pass_on(error)
        return result

    return noting


def _call(method: str, given: Arguments) -> tuple[Any, ...]:
    """Return the fields of an `EncoderCall`, before the call changes its pool."""
    literals, weights, pool = list(given["lits"]), [], given["vpool"]
    top, occupied = (pool.top, pool._occupied) if pool else (given["top_id"] or 0, ())
    if method.startswith("PBEnc"):
        if given["weights"]:
            weights = given["weights"]
        elif type(literals[0]) is int:
            weights = [1] * len(literals)
        else:
            literals, weights = [x for x, _ in literals], [weight for _, weight in literals]
        literals, weights = _integers(literals), _integers(weights)
        top = max([top, *map(abs, given.get("conditionals") or ())])  # They are like selectors.
    bound, top = operator.index(given["bound"]), operator.index(top)
    ranges = [_integers(pair) for pair in occupied] if occupied else ()
    return method, literals, weights, bound, given["encoding"], top, ranges


def _totalizer_call(method: str, totalizer: Any, given: Arguments) -> tuple[Any, ...]:
    top = max(given["top_id"] or 0, 0 if method.endswith("new") else totalizer.top_id)
    bound, top = _integers((given["ubound"] or 0, top))
    return method, _integers(given.get("lits", ())), (), bound, 0, top, ()


def _note_totalizer(totalizer: Any, call: tuple[Any, ...] | None, merged: Any) -> None:
    """Replace the totalizer's note by one with this call too, if all its earlier ones are known."""
    calls, earlier_note = vars(totalizer).pop("_pysat_dmm_noted", (None, b""))
    if call and call[0].endswith("new"):
        calls, earlier_note = [], b""
    if call is None or calls is None or len(calls) >= _MOST_CALLS:
        return
    calls = [*calls, *(merged._pysat_dmm_noted[0] if merged else ()), call]
    _notes.pop(earlier_note, None)
    totalizer._pysat_dmm_noted = calls, _keep(calls, totalizer.cnf.clauses, totalizer.rhs, "")


def _keep(calls: list[tuple[Any, ...]], clauses: list[list[int]], outputs: Any, noun: str) -> bytes:
    global version, _bytes
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__") in _NOT_THE_SCRIPT:
        frame = frame.f_back
    place = f"{_file_name(frame.f_code.co_filename)}:{frame.f_lineno}"
    sample = clauses[len(clauses) // 2] if clauses else []
    note = marshal.dumps((calls, sample, outputs, place, noun), 2)
    _notes.pop(note, None)  # so that it counts as new
    _notes[note] = None
    version, _bytes = version + 1, _bytes + len(note)
    if _bytes > _MOST_BYTES:
        _bytes = 0
        for each in reversed(latest()):
            if _bytes < _MOST_BYTES // 2:
                _bytes += len(each)
            else:
                _notes.pop(each, None)
    return note


def _noun(pool: Any, literal: int) -> str:
    """Return the start of the variable's name, as in "shift_1_2" or ("shift", 1, 2)."""
    name = pool.id2obj.get(abs(literal)) if pool else None
    if type(name) is tuple and name:
        name = name[0]
    return name[:_LONGEST_NOUN] if type(name) is str else ""


def _integers(values: Any) -> list[int]:
    """Return Python's own, since `marshal` would take those of numpy for bytes."""
    return [*map(int, map(operator.index, values))]
