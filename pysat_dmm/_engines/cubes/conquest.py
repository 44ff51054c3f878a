"""One worker's work on one cube: search it until the budget is spent, and say what is left.

The lookahead splits. Small cubes go to CDCL or stay with the lookahead, whichever trials show to
be cheaper. The methods that take time are generators, which yield where a slice may end.
"""

import math
from collections.abc import Generator, Sequence
from typing import TypeVar

from pysat_dmm._engines.cubes.leaves import PROVING_COST, Leaves
from pysat_dmm._engines.cubes.ledger import Cube, Order, Outcome, Piece
from pysat_dmm._engines.cubes.lemmas import Lemmas
from pysat_dmm._engines.cubes.lookahead.search import DEAD_END, FULL, LEAF, PAUSED, SATISFIED
from pysat_dmm._engines.cubes.lookahead.tree import Lookahead
from pysat_dmm._engines.cubes.remainder import remainder, work_in
from pysat_dmm._engines.cubes.tactics import Tactics
from pysat_dmm._engines.protocol import MILLISECOND, Options
from pysat_dmm._formula import Literals, Store

Value = TypeVar("Value")
Sliced = Generator[None, None, Value]

_MOST_LITERALS = 2 * 10**6  # one node on more could break a deadline, so CDCL gets the whole cube
_HOPELESS = 48  # levels without a dead end; the estimate is then beyond any computer
_FEW_ASSUMPTIONS = 4  # the lookahead blames all, so with more CDCL confirms its dead ends
_PATIENCE = 6  # times a leaf's usual work, after which it is split again
_LONGEST_ATTEMPT = 100 * MILLISECOND  # of CDCL on a cube that is not to be split
_TRIAL_LEAVES = 3  # a trial takes the work of so many
_TICKS_PER_ORDER, _TICKS_PER_LITERAL, _TICKS_PER_STEP = 150_000, 60, 700


class Satisfied(Exception):
    def __init__(self, model: Sequence[int] | Literals) -> None:
        self.model = model


class Conquest:
    """`run` raises `Satisfied` when it meets a model."""

    def __init__(self, store: Store, options: Options) -> None:
        self.until = 0  # the `work` at which to yield
        self.last_step = math.inf  # the caller's budget, in `steps`
        self._store, self._seed = store, options.seed
        self._leaves = Leaves(store, options.proof)
        # Trials need no proof, and need MiniSat: Glucose runs far past a small budget.
        self._sparring = Leaves(store, False) if options.proof else self._leaves
        self._lemmas = Lemmas() if options.proof else None
        self._tactics = Tactics()
        self._tree = Lookahead(store.part(0, 0), 0, False)
        self._clauses = -1  # that the tree has
        self._earlier_work = self._earlier_nodes = 0  # of earlier trees

    @property
    def work(self) -> int:
        return self._earlier_work + self._tree.ticks

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + self._tree.nodes

    @property
    def conflicts(self) -> int:
        return sum(each.statistics["conflicts"] for each in {self._leaves, self._sparring})

    @property
    def steps(self) -> int:
        return self.nodes + self.conflicts

    def close(self) -> None:
        for each in {self._leaves, self._sparring}:
            each.close()

    def run(self, order: Order, assumptions: Cube) -> Sliced[Outcome]:
        piece, began = order.piece, self.work
        self._root = (*assumptions, *piece.cube)
        self._blamed: set[int] = set()
        self._careful = len(assumptions) > _FEW_ASSUMPTIONS and not self._lemmas
        self._tree.charge(_TICKS_PER_ORDER)
        opposed = len(set(self._root)) > len(set(map(abs, self._root)))
        if opposed or self._store.size > _MOST_LITERALS:
            refuted, left = yield from self._leave_whole(piece, order.budget)
        else:
            self._catch_up()
            if self._tactics.wants_trial(self.work):
                yield from self._trial()
            refuted, left = yield from self._search(piece, order.budget)
        proof = b""
        if self._lemmas:
            self._lemmas.finish([(*assumptions, *cube) for cube in refuted])
            proof = self._lemmas.take()
        core = frozenset(assumptions)
        if self._careful:
            core &= self._blamed
        work = self.work - began
        return Outcome(piece.cube, refuted, left, core if refuted else frozenset(), work, proof)

    def _catch_up(self) -> None:
        store = self._store
        if self._clauses != store.count:
            tree = Lookahead(store.part(0, store.count), self._seed, bool(self._lemmas))
            self._earlier_work = self.work + _TICKS_PER_LITERAL * store.size
            self._earlier_nodes = self.nodes
            self._tree = tree
            self._clauses = store.count

    def _leave_whole(self, piece: Piece, budget: int) -> Sliced[tuple[list[Cube], list[Piece]]]:
        if self._lemmas:
            self._lemmas.start(self._root)
        end = self.work + budget
        while self.work < end:
            if (yield from self._refute(self._leaves, self._root, min(budget, _LONGEST_ATTEMPT))):
                return [piece.cube], []
        return [], [piece]

    def _search(self, piece: Piece, budget: int) -> Sliced[tuple[list[Cube], list[Piece]]]:
        tree = self._tree
        tree.start(self._root)
        if self._lemmas:
            self._lemmas.start(self._root)
        began, dead_ends = tree.ticks, tree.dead_ends
        stop = PAUSED
        # The first dive is the sample that the estimates rest on, so no budget cuts it short.
        while stop == PAUSED and tree.dead_ends == dead_ends and tree.depth < _HOPELESS:
            stop = yield from self._advance(tree.ticks + 1, 0)
        if stop == PAUSED and tree.dead_ends > dead_ends:
            stop = yield from self._advance(began + budget, 0)
        if stop == PAUSED and tree.dead_ends > dead_ends:
            # Finish the small cubes at the path's end, which are not worth an order each.
            large = sum(tree.ticks - branch.entered > budget / 4 for branch in tree.path())
            yield from self._advance(tree.ticks + budget, large + 1)
        if tree.depth < 0:
            return [piece.cube], []
        usual = (tree.ticks - began) / (tree.dead_ends - dead_ends + 1)
        return remainder(piece, tree.path(), tree.ticks, usual)

    def _advance(self, end: int, floor: int) -> Sliced[int]:
        """Search until the tree's ticks reach `end`, or it is BACK above `floor`, or FULL."""
        tree, tactics = self._tree, self._tactics
        split = False  # the branch in hand was too much for CDCL
        while True:
            leaf = -1 if split else tactics.leaf(tree.variables, self._careful)
            stop = yield from self._run(
                tree.ticks + 1 if split else end, floor, leaf, self._careful
            )
            self._write_steps()
            split = False
            if stop in (LEAF, DEAD_END):
                before = tree.ticks
                cube = (*self._root, *tree.literals())
                work = _PATIENCE * tactics.leaf_work if stop == LEAF else _LONGEST_ATTEMPT
                refuted = yield from self._refute(self._leaves, cube, work)
                if stop == LEAF:
                    tactics.note_leaf(tree.ticks - before)
                elif not refuted:
                    self._blamed.update(cube)
                split = stop == LEAF and not refuted
                if not split:
                    tree.backtrack()
                    self._write_steps()
            elif stop != PAUSED or tree.ticks >= end:
                return stop

    def _trial(self) -> Sliced[None]:
        """Nothing that the lookahead finds here is kept."""
        began = self.work
        if not self._tactics.knows_depth:
            yield from self._sound()
        if self._tactics.knows_depth:
            yield from self._compare()
        self._tactics.end_trial(self.work - began)

    def _sound(self) -> Sliced[None]:
        """Find the depth of a leaf: the least on a random path at which CDCL soon succeeds."""
        tree, tactics, began, nodes = self._tree, self._tactics, self.work, self._tree.nodes
        tree.start(self._root)
        stop = PAUSED
        while stop == PAUSED and tree.depth < _HOPELESS:
            stop = yield from self._step(-1, curious=True)
        path, literals = tree.path(), tree.literals()
        tactics.note_nodes((self.work - began) / (tree.nodes - nodes))
        failed, length = 0, len(path) + 1
        while length - failed > 1:
            middle = (failed + length + 1) // 2
            cube = (*self._root, *literals[:middle])
            if (yield from self._refute(self._sparring, cube, tactics.leaf_work)):
                length = middle
            else:
                failed = middle
        if length <= len(path):
            tactics.note_depth(tree.variables - path[length - 1].variables + 1)

    def _compare(self) -> Sliced[None]:
        """Give the same leaves to CDCL and to the lookahead."""
        tree, tactics = self._tree, self._tactics
        tree.start(self._root)
        end, tried = tree.ticks + _TRIAL_LEAVES * tactics.leaf_work, False
        while tree.ticks < end or not (tried or tree.ticks > end + _HOPELESS * tactics.leaf_work):
            stop = yield from self._step(tactics.leaf(tree.variables, insist=True))
            if stop == PAUSED:
                continue
            if stop != LEAF:
                return
            before, depth, tried = tree.ticks, tree.depth, True
            dead_ends = tree.dead_ends
            cube = (*self._root, *tree.literals())
            yield from self._refute(self._sparring, cube, _PATIENCE * tactics.leaf_work)
            cost, before = tree.ticks - before, tree.ticks
            tactics.note_leaf(cost)
            stop, done = PAUSED, False
            while not done and stop == PAUSED and tree.ticks < before + 2 * cost:
                stop = yield from self._step(-1)
                done = tree.dead_ends > dead_ends and tree.depth <= depth
            rest = work_in(tree.path()[depth:], tree.ticks)
            tactics.note_pair(
                tree.ticks - before + rest, cost * (PROVING_COST if self._lemmas else 1)
            )
            if not done:
                return

    def _step(self, leaf: int, curious: bool = False) -> Sliced[int]:
        stop = yield from self._run(self._tree.ticks + 1, 0, leaf, curious)
        self._tree.take_steps()
        return stop

    def _run(self, end: int, floor: int, leaf: int, curious: bool) -> Sliced[int]:
        """One call of the kernel, which may pause before `end`."""
        yield from self._turn()
        tree = self._tree
        room = 1 if self.last_step < math.inf else self.until - self.work
        stop = tree.run(min(end, tree.ticks + room), floor, leaf, curious)
        if stop == SATISFIED:
            raise Satisfied(tree.model())
        assert stop != FULL or tree.depth > 0, "the tree has room for one level"
        return stop

    def _refute(self, leaves: Leaves, cube: Cube, work: float) -> Sliced[bool]:
        loaded = False
        while not loaded:
            yield from self._turn()
            before = leaves.work
            if loaded := leaves.load():
                status, found = leaves.refute(cube, work, self.last_step - self.steps - 1)
            self._tree.charge(leaves.work - before)
        if self._lemmas and leaves is self._leaves:
            self._lemmas.text.append(leaves.take_proof())
        if status:
            raise Satisfied(found)
        if status is False and found is not None:
            self._blamed.update(map(int, found))
        return status is False

    def _turn(self) -> Sliced[None]:
        while self.work >= self.until or self.steps >= self.last_step:
            yield

    def _write_steps(self) -> None:
        if self._lemmas:
            steps = self._tree.take_steps()
            self._lemmas.add(steps, self._tree.names)
            self._tree.charge(_TICKS_PER_STEP * len(steps))
