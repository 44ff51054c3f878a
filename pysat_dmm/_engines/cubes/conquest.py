"""One worker's work on one cube: search it until the budget is spent, and say what is left.

The lookahead splits. Small cubes go to CDCL or stay with the lookahead, whichever trials show to
be cheaper. The methods that take time are generators, which yield where a slice may end.
"""

import math
from collections.abc import Generator, Sequence
from typing import TypeVar

from pysat_dmm._engines.cubes.leaves import PROVING_COST, Leaves
from pysat_dmm._engines.cubes.ledger import Cube, Order, Outcome, Piece
from pysat_dmm._engines.cubes.lemmas import ProofLemmas
from pysat_dmm._engines.cubes.lookahead.search import DEAD_END, FULL, LEAF, PAUSED, SATISFIED
from pysat_dmm._engines.cubes.lookahead.tree import Lookahead
from pysat_dmm._engines.cubes.remainder import remainder, work_in
from pysat_dmm._engines.cubes.tactics import NO_LEAVES, Tactics
from pysat_dmm._engines.protocol import MILLISECOND, Options
from pysat_dmm._formula import Literals, Store

Value = TypeVar("Value")
Sliced = Generator[None, None, Value]
Parts = tuple[list[Cube], list[Piece]]  # of a cube: the refuted ones, and the open ones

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
    """A lookahead and its CDCL solvers, which last from one order to the next."""

    def __init__(self, store: Store, options: Options) -> None:
        self.until = 0  # the `work` at which to yield
        self.last_step = math.inf  # the caller's budget, in `steps`
        self._store, self._seed = store, options.seed
        self._leaves = Leaves(store, options.proof)
        # Trials need no proof, and need MiniSat: Glucose runs far past a small budget.
        self._trial_leaves = Leaves(store, False) if options.proof else self._leaves
        self._lemmas = ProofLemmas() if options.proof else None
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
        return sum(each.statistics["conflicts"] for each in {self._leaves, self._trial_leaves})

    @property
    def steps(self) -> int:
        return self.nodes + self.conflicts

    def close(self) -> None:
        for each in {self._leaves, self._trial_leaves}:
            each.close()

    def run(self, order: Order, assumptions: Cube) -> Sliced[Outcome]:
        """Carry out an order. If it meets a model, it raises `Satisfied`."""
        piece, began = order.piece, self.work
        self._root = (*assumptions, *piece.cube)
        self._blamed: set[int] = set()  # the literals that its refutations need
        self._tracks_core = len(assumptions) > _FEW_ASSUMPTIONS and not self._lemmas
        self._tree.charge(_TICKS_PER_ORDER)
        if self._lemmas:
            self._lemmas.start(self._root)
        has_opposites = len(set(self._root)) > len(set(map(abs, self._root)))
        if has_opposites or self._store.size > _MOST_LITERALS:
            refuted, left = yield from self._leave_whole(piece, order.budget)
        else:
            self._rebuild_tree_if_stale()
            if self._tactics.wants_trial(self.work):
                yield from self._trial()
            refuted, left = yield from self._search(piece, order.budget)
        proof = b""
        if self._lemmas:
            proof = self._lemmas.finish([(*assumptions, *cube) for cube in refuted])
        core = frozenset(assumptions)
        if self._tracks_core:
            core &= self._blamed
        work = self.work - began
        return Outcome(piece.cube, refuted, left, core if refuted else frozenset(), work, proof)

    def _rebuild_tree_if_stale(self) -> None:
        store = self._store
        if self._clauses != store.count:
            tree = Lookahead(store.part(0, store.count), self._seed, bool(self._lemmas))
            self._earlier_work = self.work + _TICKS_PER_LITERAL * store.size
            self._earlier_nodes = self.nodes
            self._tree = tree
            self._clauses = store.count

    def _leave_whole(self, piece: Piece, budget: int) -> Sliced[Parts]:
        """Give the cube to CDCL without splitting it."""
        end = self.work + budget
        while self.work < end:
            if (yield from self._refute(self._leaves, self._root, min(budget, _LONGEST_ATTEMPT))):
                return [piece.cube], []
        return [], [piece]

    def _search(self, piece: Piece, budget: int) -> Sliced[Parts]:
        tree = self._tree
        tree.start(self._root)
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

    def _advance(self, end: int, min_depth: int) -> Sliced[int]:
        """Search until the tree's ticks reach `end`, or it is BACK above `min_depth`, or FULL."""
        tree = self._tree
        must_split = False  # the branch in hand was too much for CDCL
        while True:
            if must_split:
                until, leaf_size = tree.ticks + 1, NO_LEAVES
            else:
                until, leaf_size = end, self._tactics.leaf_size(tree.variables, self._tracks_core)
            stop = yield from self._run_kernel(until, min_depth, leaf_size, self._tracks_core)
            self._write_steps()
            must_split = False
            if stop == LEAF:
                must_split = not (yield from self._refute_leaf(self._leaves))
            elif stop == DEAD_END:  # CDCL says which assumptions it needs
                cube = (*self._root, *tree.literals())
                if not (yield from self._refute(self._leaves, cube, _LONGEST_ATTEMPT)):
                    self._blamed.update(cube)
            elif stop != PAUSED or tree.ticks >= end:
                return stop
            if stop != PAUSED and not must_split:
                tree.backtrack()
                self._write_steps()

    def _trial(self) -> Sliced[None]:
        """Measure for the tactics. Nothing that the lookahead finds here is kept."""
        began = self.work
        if not self._tactics.knows_depth:
            yield from self._find_leaf_depth()
        if self._tactics.knows_depth:
            yield from self._compare()
        self._tactics.end_trial(self.work - began)

    def _find_leaf_depth(self) -> Sliced[None]:
        """Bisect a random path for the least depth at which CDCL soon succeeds."""
        tree, tactics = self._tree, self._tactics
        began, nodes = self.work, tree.nodes
        tree.start(self._root)
        stop = PAUSED
        while stop == PAUSED and tree.depth < _HOPELESS:
            stop = yield from self._step(at_dead_ends=True)
        path, literals = tree.path(), tree.literals()
        tactics.note_nodes((self.work - began) / (tree.nodes - nodes))
        failed, length = 0, len(path) + 1
        while length - failed > 1:
            middle = (failed + length + 1) // 2
            cube = (*self._root, *literals[:middle])
            if (yield from self._refute(self._trial_leaves, cube, tactics.leaf_work)):
                length = middle
            else:
                failed = middle
        if length <= len(path):
            tactics.note_depth(tree.variables - path[length - 1].variables + 1)

    def _compare(self) -> Sliced[None]:
        """Give the same leaves to CDCL and to the lookahead."""
        tree, tactics = self._tree, self._tactics
        tree.start(self._root)
        end = tree.ticks + _TRIAL_LEAVES * tactics.leaf_work
        give_up = end + _HOPELESS * tactics.leaf_work  # on reaching a first leaf
        has_tried = False
        while tree.ticks < end or (not has_tried and tree.ticks <= give_up):
            stop = yield from self._step(tactics.leaf_size(tree.variables, insist=True))
            if stop == PAUSED:
                continue
            if stop != LEAF or not (yield from self._compare_on_leaf()):
                return
            has_tried = True

    def _compare_on_leaf(self) -> Sliced[bool]:
        """Return whether the lookahead finishes the leaf within twice the work that CDCL took."""
        tree = self._tree
        began, depth, dead_ends = tree.ticks, tree.depth, tree.dead_ends
        yield from self._refute_leaf(self._trial_leaves)
        cdcl = tree.ticks - began
        began = tree.ticks
        stop, is_done = PAUSED, False
        while not is_done and stop == PAUSED and tree.ticks < began + 2 * cdcl:
            stop = yield from self._step()
            is_done = tree.dead_ends > dead_ends and tree.depth <= depth
        own = tree.ticks - began + work_in(tree.path()[depth:], tree.ticks)
        self._tactics.note_pair(own, cdcl * PROVING_COST if self._lemmas else cdcl)
        return is_done

    def _step(self, leaf_size: int = NO_LEAVES, at_dead_ends: bool = False) -> Sliced[int]:
        """Search one node for a trial, and drop its proof."""
        stop = yield from self._run_kernel(self._tree.ticks + 1, 0, leaf_size, at_dead_ends)
        self._tree.take_steps()
        return stop

    def _run_kernel(
        self, end: int, min_depth: int, leaf_size: int, at_dead_ends: bool
    ) -> Sliced[int]:
        """Call the kernel once, which may pause before `end`."""
        yield from self._await_turn()
        tree = self._tree
        room = 1 if self.last_step < math.inf else self.until - self.work
        stop = tree.run(min(end, tree.ticks + room), min_depth, leaf_size, at_dead_ends)
        if stop == SATISFIED:
            raise Satisfied(tree.model())
        assert stop != FULL or tree.depth > 0, "the tree has room for one level"
        return stop

    def _refute_leaf(self, leaves: Leaves) -> Sliced[bool]:
        tree, tactics = self._tree, self._tactics
        began, cube = tree.ticks, (*self._root, *tree.literals())
        is_refuted = yield from self._refute(leaves, cube, _PATIENCE * tactics.leaf_work)
        tactics.note_leaf(tree.ticks - began)
        return is_refuted

    def _refute(self, leaves: Leaves, cube: Cube, work: float) -> Sliced[bool]:
        """Return whether CDCL refutes the cube with about this much work."""
        is_loaded = False
        while not is_loaded:
            yield from self._await_turn()
            before = leaves.work
            is_loaded = leaves.load()
            if is_loaded:
                status, found = leaves.refute(cube, work, self.last_step - self.steps - 1)
            self._tree.charge(leaves.work - before)
        if self._lemmas and leaves is self._leaves:
            self._lemmas.text.append(leaves.take_proof())
        if status:
            raise Satisfied(found)
        if status is False and found is not None:
            self._blamed.update(map(int, found))
        return status is False

    def _await_turn(self) -> Sliced[None]:
        while self.work >= self.until or self.steps >= self.last_step:
            yield

    def _write_steps(self) -> None:
        if self._lemmas:
            steps = self._tree.take_steps()
            self._lemmas.add(steps, self._tree.names)
            self._tree.charge(_TICKS_PER_STEP * len(steps))
