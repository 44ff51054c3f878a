"""Looking ahead: unit propagation from 254 literals at once, one in each bit of a mask.

A lookahead solver tries literals one by one, and waits on jumps that it cannot predict. Here a
sweep over the clauses propagates in every probe, with no such jump. Probes 2i and 2i + 1 try the
two values of one variable. Probes 0 and 1 try nothing, and so hold what is true without a choice.
"""

import numpy as np

from pysat_dmm._engines.cubes.lookahead import levels
from pysat_dmm._engines.cubes.lookahead.levels import ENDS, STARTS, Frame, Tree, Words, unsigned
from pysat_dmm._native import inlined, masks

PROBES = 256
TICKS, NODES, DEAD_ENDS, DEPTH, LOGGED, RANDOM = range(6)  # in `Tree.counters`
OPEN, LEARN, CLOSE = range(3)  # a step in `Tree.log` is 4 * literal + one of these

# Masks in `Tree.spare`: probes that have failed, have just failed, and whose literal is proved.
_FAILED, _NEW, _PROVED = range(3)
WAITING = 12  # words from here on wait to be scored
_MOST_SWEEPS = 64  # propagation that is cut short goes on at the next level
_TICKS_PER_SWEPT = 5  # for eight literals
_ONE = np.uint64(1)
_EVEN = np.uint64(2**64 // 3)


@inlined
def log_step(tree: Tree, kind: int, literal: int) -> None:
    if len(tree.log):
        tree.log[tree.counters[LOGGED]] = 4 * literal + kind
        tree.counters[LOGGED] += 1


@inlined
def has_bit(words: Words, row: int, probe: int) -> bool:
    return bool(words[unsigned(4 * row + (probe >> 6))] >> unsigned(probe & 63) & _ONE)


@inlined
def _set_bit(words: Words, row: int, probe: int) -> None:
    words[unsigned(4 * row + (probe >> 6))] |= _ONE << unsigned(probe & 63)


@inlined
def choose_probes(tree: Tree, frame: Frame) -> int:
    """Start a probe for each literal of the weightiest variables, and return how many there are."""
    variables = frame[levels.LITERALS] // 2
    weights, ranks = tree.weights[frame[levels.BASE] :], tree.ranks
    for variable in range(variables):
        ranks[variable] = weights[2 * variable] * weights[2 * variable + 1]
    low, high = np.float32(0), np.float32(16)
    for _ in range(14 if 2 * variables + 2 > PROBES else 0):  # bisect for the lowest rank that fits
        middle, above = (low + high) / np.float32(2), np.int32(0)
        for variable in range(variables):
            above = np.int32(above + (ranks[variable] >= middle))
        if 2 * above + 2 >= PROBES:
            low = middle
        else:
            high = middle
    count = 2
    for variable in range(variables):
        tree.probes[unsigned(count)] = 2 * variable
        tree.probes[unsigned(count + 1)] = 2 * variable + 1
        count += 2 * ((count < PROBES) & (not ranks[variable] < low))
    for literal in range(2 * variables):
        masks.store(tree.false, literal, masks.nothing())
    for probe in range(2, count):
        _set_bit(tree.false, tree.probes[probe] ^ 1, probe)
    return count


@inlined
def propagate(tree: Tree, frame: Frame, size: int) -> bool:
    """Propagate, and deny each literal whose probe fails. Return False if the level is refuted."""
    false, spare = tree.false, tree.spare
    masks.store(spare, _FAILED, masks.nothing())
    masks.store(spare, _PROVED, masks.nothing())
    for at in range(frame[STARTS + 1], frame[ENDS + 1]):
        masks.store(false, tree.clauses[at] ^ 1, ~masks.nothing())
    before = sweeps = 0
    while True:
        sweeps += 1
        _sweep_pairs(tree, frame)
        _sweep_triples(tree, frame)
        _sweep_pairs(tree, frame)
        _sweep_quadruples(tree, frame)
        if sweeps % 2 == 0:  # long clauses cost most, and seldom imply anything
            _sweep_long(tree, frame)
        tree.counters[TICKS] += 3 * frame[levels.LITERALS] + size * _TICKS_PER_SWEPT // 8
        alive, clashes, sums = ~masks.load(spare, _FAILED), masks.nothing(), masks.nothing()
        for variable in range(frame[levels.LITERALS] // 2):
            plain, negated = masks.load(false, 2 * variable), masks.load(false, 2 * variable + 1)
            clashes = clashes | plain & negated
            sums = sums + ((plain | negated) & alive)
        if masks.some(clashes & alive):
            masks.store(spare, _NEW, clashes & alive)
            masks.store(spare, _FAILED, clashes | ~alive)
            if not _deny_failed(tree, frame):
                return False
        elif masks.total(sums) == before or sweeps >= _MOST_SWEEPS:
            return True
        before = masks.total(sums)


@inlined
def _deny_failed(tree: Tree, frame: Frame) -> bool:
    """Make true in every probe what a failed literal's opposite implies. False is a refutation."""
    false, spare, names = tree.false, tree.spare, tree.names[frame[levels.BASE] :]
    if has_bit(spare, _FAILED, 0):
        return False
    for word in range(4):
        failed = spare[4 * _FAILED + word]
        both = failed & failed >> _ONE & _EVEN
        if both != 0:
            log_step(tree, LEARN, names[tree.probes[64 * word + masks.lowest(both)]])
            return False
    for word in range(4):
        new = spare[4 * _NEW + word]
        while new != 0:
            probe = 64 * word + masks.lowest(new)
            new &= new - _ONE
            literal = tree.probes[probe]
            if not masks.some(masks.load(false, literal) & masks.load(spare, _PROVED)):
                log_step(tree, LEARN, names[literal ^ 1])
                _set_bit(spare, _PROVED, probe ^ 1)
    proved = masks.load(spare, _PROVED)
    for literal in range(frame[levels.LITERALS]):
        if masks.some(masks.load(false, literal) & proved):
            masks.store(false, literal, ~masks.nothing())
    return True


@inlined
def _imply(false: Words, literal: int, where: masks.Mask) -> None:
    masks.store(false, literal ^ 1, masks.load(false, literal ^ 1) | where)


@inlined
def _sweep_pairs(tree: Tree, frame: Frame) -> None:
    clauses, false = tree.clauses, tree.false
    at, end = frame[STARTS + 2], frame[ENDS + 2]
    while at < end:
        a, b = clauses[unsigned(at)], clauses[unsigned(at + 1)]
        not_a, not_b = masks.load(false, a), masks.load(false, b)
        _imply(false, a, not_b)
        _imply(false, b, not_a)
        at += 2


@inlined
def _sweep_triples(tree: Tree, frame: Frame) -> None:
    clauses, false = tree.clauses, tree.false
    at, end = frame[STARTS + 3], frame[ENDS + 3]
    while at < end:
        a, b, c = clauses[unsigned(at)], clauses[unsigned(at + 1)], clauses[unsigned(at + 2)]
        not_a, not_b, not_c = masks.load(false, a), masks.load(false, b), masks.load(false, c)
        _imply(false, a, not_b & not_c)
        _imply(false, b, not_a & not_c)
        _imply(false, c, not_a & not_b)
        at += 3


@inlined
def _sweep_quadruples(tree: Tree, frame: Frame) -> None:
    clauses, false = tree.clauses, tree.false
    at, end = frame[STARTS + 4], frame[ENDS + 4]
    while at < end:
        a, b = clauses[unsigned(at)], clauses[unsigned(at + 1)]
        c, d = clauses[unsigned(at + 2)], clauses[unsigned(at + 3)]
        not_a, not_b = masks.load(false, a), masks.load(false, b)
        not_c, not_d = masks.load(false, c), masks.load(false, d)
        _imply(false, a, not_b & not_c & not_d)
        _imply(false, b, not_a & not_c & not_d)
        _imply(false, c, not_a & not_b & not_d)
        _imply(false, d, not_a & not_b & not_c)
        at += 4


@inlined
def _sweep_long(tree: Tree, frame: Frame) -> None:
    clauses, false = tree.clauses, tree.false
    alive = ~masks.load(tree.spare, _FAILED)
    at, end = frame[STARTS + levels.LONG], frame[ENDS + levels.LONG]
    while at < end:
        first = at + 1
        at = first + clauses[unsigned(at)]
        all_false = all_but_one = alive
        for i in range(first, at):
            mask = masks.load(false, clauses[unsigned(i)])
            all_but_one = all_but_one & mask | all_false
            all_false = all_false & mask
        if masks.some(all_but_one):
            for i in range(first, at):
                literal = clauses[unsigned(i)]
                _imply(false, literal, all_but_one & ~masks.load(false, literal) | all_false)


@inlined
def best_probe(tree: Tree, frame: Frame, probes: int) -> int:
    """Return the even probe of the variable whose values both shorten most, or 0 for none."""
    _score(tree, frame)
    best, most = 0, np.float32(0)
    for probe in range(2, probes, 2):
        if not (has_bit(tree.spare, _FAILED, probe) or has_bit(tree.spare, _FAILED, probe + 1)):
            merit = tree.scores[probe] * tree.scores[probe + 1]
            if merit > most or not best:
                best, most = probe, merit
    return best


@inlined
def _score(tree: Tree, frame: Frame) -> None:
    """Add each literal's gain to the probes that made it false.

    Few bits are set. Each round takes one from every word that has any left, since a loop over
    one word's bits would end at a jump that cannot be predicted.
    """
    false, scores, spare = tree.false, tree.scores, tree.spare
    for probe in range(PROBES):
        scores[probe] = 1e-3
    count = WAITING
    for literal in range(frame[levels.LITERALS]):
        if not has_bit(false, literal, 0):
            for word in range(4):
                bits = false[unsigned(4 * literal + word)] & ~spare[4 * _FAILED + word]
                spare[unsigned(count)], spare[unsigned(count + 1)] = bits, 4 * literal + word
                count += 2 * (bits != 0)
    while count > WAITING:
        at, end, count = WAITING, count, WAITING
        while at < end:
            bits, place = spare[unsigned(at)], spare[unsigned(at + 1)]
            probe = unsigned(64) * (place & unsigned(3)) + unsigned(masks.lowest(bits))
            scores[probe] += tree.gains[place >> unsigned(2)]
            bits &= bits - _ONE
            spare[unsigned(count)], spare[unsigned(count + 1)] = bits, place
            count += 2 * (bits != 0)
            at += 2
