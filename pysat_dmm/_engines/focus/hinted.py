"""The two CDCL solvers that finish a formula once the DMM has solved parts of it."""

from pysat_dmm._engines.cdcl import CDCLEngine, backends
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Options, Report
from pysat_dmm._formula import Literals, Store, from_rows

_BOLD_START, _BOLD_SHARE = 400 * MILLISECOND, 6  # its work alone; then times the careful one's


class HintedSolvers:
    """Two CaDiCaLs that have the whole formula, and the parts' models as phases.

    The bold one also has the parts' frozen literals as unit clauses, so it is never led astray in
    a part again. Those may be wrong: it can find a model, but only the careful one can refute.
    """

    def __init__(self, store: Store, options: Options) -> None:
        self.work = 0
        self._store, self._options = store, options
        self._careful = _new_solver(store, options)
        self._bold: CDCLEngine | None = None
        self._call: Call | None = None

    def begin(self, call: Call) -> None:
        if call is not self._call:
            self._drop_bold()
            self._careful.begin(call)
            self._start = self._careful.work
            self._guessed_wrong = False
            self._call = call

    def take(self, phases: Literals, frozen: Literals) -> None:
        self._careful.prefer(phases)
        if len(frozen) and not (self._bold or self._guessed_wrong) and self._call:
            self._guessed = Store()
            self._guessed.extend(self._store.part(0, self._store.count))
            self._guessed.top = self._store.top
            self._bold = _new_solver(self._guessed, self._options)
            self._bold.begin(self._call)
        if self._bold:
            self._guessed.extend(from_rows(frozen[:, None]))
            self._bold.prefer(phases)

    def run(self, work: int) -> Answer | None:
        engine = self._careful
        if self._bold and self._bold.work < _BOLD_START + _BOLD_SHARE * (engine.work - self._start):
            engine = self._bold
        before = engine.work
        answer = engine.run(work)
        self.work += engine.work - before
        if answer and not answer.satisfiable and engine is self._bold:
            self._guessed_wrong = True
            self._drop_bold()
            return None
        return answer

    def report(self) -> Report:
        return self._careful.report()

    def close(self) -> None:
        self._drop_bold()
        self._careful.close()

    def _drop_bold(self) -> None:
        bold, self._bold = self._bold, None
        if bold:
            bold.close()


def _new_solver(store: Store, options: Options) -> CDCLEngine:
    engine = CDCLEngine(backends.DEFAULT, store, options)
    engine.keep_to_mode(stable=True)
    return engine
