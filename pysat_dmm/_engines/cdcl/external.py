"""An outside solver as an engine: a program that reads DIMACS and answers as in the Competition.

It works on a core of its own, so its turns only start it and fetch its answer. Each call is a new
run, with the assumptions as unit clauses.
"""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines.cdcl.commands import Command
from pysat_dmm._engines.protocol import (
    MILLISECOND,
    Answer,
    Call,
    Engine,
    EngineFailure,
    Options,
    Report,
)
from pysat_dmm._files import describe, formula_text, printable
from pysat_dmm._files.answers import read_answer
from pysat_dmm._formula import Formula, Literals, Numbering, Store, arrays
from pysat_dmm._formula.numbering import harmless_top
from pysat_dmm._system import keeper, programs
from pysat_dmm._system.handlers import pass_on, suppress
from pysat_dmm._system.stopping import look_for_stop

_MOST_CHATTER, _BYTES_PER_VARIABLE = 2**30, 16  # of its output
_NAP = 10 * MILLISECOND
_ERROR_TAIL = 500  # bytes
_PARTING = 0.8  # seconds for the keeper to clear up
_FOR_UNSAT = (0, 20)  # exit statuses. With another, a refutation is not believed.


class _Stopped(Exception):
    """The call is over."""


class ExternalEngine(Engine):
    """Runs the command through a `keeper`, in a temporary folder."""

    takes_turns = False

    def __init__(self, command: Command, store: Store, options: Options) -> None:
        super().__init__(command.name, store, options)
        self.complete = not options.proof
        self._command = command
        self._keeper: Any = None
        self._folder = Path()
        self._owner = 0  # the process that started the keeper
        self._numbering: Numbering | None = None
        self._report: Report = {"runs": 0}

    @property
    def busy(self) -> bool:  # type: ignore[override]
        return self._keeper is not None

    @property
    def waiting(self) -> bool:  # type: ignore[override]
        return self.busy and not self._has_ended and self._keeper.poll() is None

    @property
    def _has_ended(self) -> bool:
        return (self._folder / keeper.ENDING).exists()

    def begin(self, call: Call) -> None:
        self.pause()
        super().begin(call)
        self._report.pop("note", None)

    def run(self, work: int) -> Answer | None:
        if self.waiting:  # and so are all others here. That time counts towards starting workers.
            self.work += _NAP
            return None
        try:
            if not self.busy:
                self._start()
                return None
            self.active = False
            return self._answer()
        except _Stopped:
            self.active = False
            return None
        except (OSError, RuntimeError, MemoryError) as error:
            pass_on(error)
            self.active = False
            raise EngineFailure(describe(error)) from error
        finally:
            if not self.active:
                self.pause()

    def pause(self) -> None:
        """End the program, and remove its files. A forked child leaves them to its parent."""
        process, self._keeper = self._keeper, None
        if process is None:
            return
        with process.stdin:
            if self._owner != os.getpid():
                process.returncode = 0
                return
            with suppress(OSError):
                process.stdin.write(keeper.STOP)
        if _system.await_exit(process, _PARTING):
            shutil.rmtree(self._folder, ignore_errors=True)  # in case that it was killed

    close = pause

    def prefer(self, phases: Literals) -> None:
        """Do nothing, since DIMACS has no place for phases."""

    def report(self) -> Report:
        return dict(self._report)

    def _start(self) -> None:
        formula, command = self._formula(), self._command
        is_same_machine = os.path.exists(command.program)
        self._folder = Path(tempfile.mkdtemp(prefix="pysat-dmm-"))
        path = self._folder / "formula.cnf"
        program = command.program if is_same_machine else command.words[0]
        plan = {
            "words": [program, *command.words[1:], str(path)],
            "place": command.place,
            "environment": command.environment,
            "most_bytes": _MOST_CHATTER + _BYTES_PER_VARIABLE * formula.nv,
        }
        try:
            words = programs.command(keeper.__name__, str(self._folder), json.dumps(plan))
            self._keeper, self._owner = _system.start_keeper(words, programs.SETTINGS), os.getpid()
        except BaseException:
            self._folder.rmdir()
            raise
        with path.open("wb") as file:
            for text in formula_text(formula):
                _heed_stop()
                file.write(text)
        self._keeper.stdin.write(keeper.START)
        self._report["runs"] += 1

    def _formula(self) -> Formula:
        """Return the clauses and assumptions, with dense numbers if the caller's have huge gaps."""
        store, assumed = self._store, np.frombuffer(self._call.assumptions, np.int32)
        literals, starts = arrays(store.part(0, store.count))
        if len(assumed):
            starts = np.append(starts, len(literals) + 1 + np.arange(len(assumed)))
            literals = np.append(literals, assumed)
        if store.top <= harmless_top(len(literals)):
            self._numbering = None
            return Formula(literals, starts, store.top)
        self._numbering = Numbering()
        return Formula(self._numbering.inward(literals), starts)

    def _answer(self) -> Answer | None:
        """Return what the program has answered, or raise `EngineFailure`."""
        if not self._has_ended:
            raise self._failure("the process that kept it has died")
        ending = json.loads((self._folder / keeper.ENDING).read_bytes())
        if isinstance(ending, str):
            raise self._failure(f"it {ending}")
        how, output = f"it {_system.exit_cause(ending)}", self._folder / keeper.OUTPUT
        try:
            status, model = read_answer(output, observe=_heed_stop)
        except ValueError as error:
            pass_on(error)
            cause = str(error).replace(f"{printable(str(output))}:", "line ")
            raise self._failure(f"{how}, and its output cannot be read: {cause}") from None
        if status == "SAT":
            return Answer(True, self._outward(model), self.name)
        if status == "UNKNOWN":
            self._report["note"] = "it gave up"
        elif ending not in _FOR_UNSAT:
            raise self._failure(f"it said UNSATISFIABLE, but {how}")
        elif self.complete:
            return Answer(False, list(dict.fromkeys(self._call.assumptions)) or None, self.name)
        else:
            self._report["note"] = "it refuted the formula, but gives no proof"
        return None

    def _outward(self, model: Literals) -> Literals:
        """Return the model in the caller's numbers, without variables that the program made up."""
        top = self._numbering.size if self._numbering else self._store.top
        model = model[np.abs(model) <= top]
        return self._numbering.outward(model) if self._numbering else model

    def _failure(self, cause: str) -> EngineFailure:
        """Return the failure, with the end of the program's standard error."""
        tail = ""
        with suppress(OSError), (self._folder / keeper.ERRORS).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _ERROR_TAIL, 0))
            tail = printable(file.read(_ERROR_TAIL).decode(errors="replace").strip())
        return EngineFailure(f"{cause}; its standard error ends: {tail}" if tail else cause)


def _heed_stop(_: bytes = b"") -> None:
    if look_for_stop():
        raise _Stopped
