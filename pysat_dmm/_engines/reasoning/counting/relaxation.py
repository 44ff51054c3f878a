"""Solves the linear relaxation, in which truth values may be fractions, with HiGHS.

If no point meets all rows, its dual ray has weights with which they add up to a contradiction
(Farkas's lemma). Those are floats, and so only a guess until they are rounded and added up exactly.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.indexed import Reals, Rows, mix_in_place
from pysat_dmm._engines.reasoning.inquiry import Steps

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # After it, a ray would take a second run.
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which is cheap to resume
}
_TICKS_PER_STEP, _TICKS_PER_ENTRY, _TICKS_PER_ITERATION = 6 * 10**7, 300, 10_000
_LONGEST_STEP = 0.25  # seconds, for iterations that are far slower than their ticks
_SCALES = (1, 2, 3, 4, 6, 12, 60)  # for the smallest weight. These are what a person would give.
_NOISE, _FINEST = 1e-9, 2.0**40  # a fraction of the largest weight; the scale for that one


class Relaxation:
    """Rows whose literals have these weights. Opposite rows become one, which is far quicker."""

    def __init__(self, rows: Rows, weights: NDArray[np.int64]) -> None:
        import highspy  # only now, since most calls never need it

        self._rows, lengths = rows, np.diff(rows.starts)
        self._variables, self._columns = np.unique(rows.codes >> 1, return_inverse=True)
        self._entries = np.where(rows.codes & 1, -weights, weights)
        self._lower = rows.bounds + np.add.reduceat(self._entries.clip(max=0), rows.starts[:-1])
        hashes = (rows.codes >> 1).astype(np.uint64)
        mix_in_place(hashes)
        keys = np.add.reduceat(hashes.view(np.int64) * self._entries, rows.starts[:-1])
        keys += self._lower  # So a row's key is the negative of its opposite's.
        _, firsts, twins = np.unique(np.abs(keys), return_index=True, return_inverse=True)
        is_opposite, self._kept = keys != keys[firsts[twins]], np.sort(firsts)
        opposites = np.full(len(keys), -1)
        opposites[firsts[twins[is_opposite]]] = np.flatnonzero(is_opposite)
        self._opposites, lower = opposites[self._kept], self._lower[self._kept]

        self._highs = highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        count = len(self._variables)
        highs.addVars(count, np.zeros(count), np.ones(count))
        upper = np.where(self._opposites < 0, np.inf, lower)
        is_kept = np.repeat(np.bincount(firsts, minlength=len(keys)) > 0, lengths)
        starts = np.cumsum(lengths[self._kept]) - lengths[self._kept]
        matrix = starts, self._columns[is_kept], self._entries[is_kept]
        highs.addRows(len(lower), lower, upper, int(is_kept.sum()), *matrix)

    def solve(self, values: Reals, gains: Reals | None, is_dense: bool) -> Steps[bool]:
        """Return whether the rows can be met. Then `values` has such a value for each literal.

        They give the greatest sum of `gains`, which has an entry for each literal too.
        """
        highs, codes, size = self._highs, 2 * self._variables, len(self._entries)
        if gains is not None:
            highs.changeColsCost(len(codes), np.arange(len(codes)), gains[codes + 1] - gains[codes])
        yield _TICKS_PER_ENTRY * size
        ticks = (_TICKS_PER_ITERATION + size // 2) * (5 if is_dense else 1)  # as cliques are
        highs.setOptionValue("simplex_iteration_limit", _TICKS_PER_STEP // ticks + 100)
        status = "kTimeLimit"
        while status in ("kIterationLimit", "kTimeLimit"):
            highs.setOptionValue("time_limit", highs.getRunTime() + _LONGEST_STEP)
            highs.run()
            status = highs.getModelStatus().name
            yield ticks * (highs.getInfo().simplex_iteration_count + 1)
        if status != "kOptimal":
            return False
        values[codes] = highs.getSolution().col_value
        values[codes + 1] = 1 - values[codes]
        return True

    def refuting_weights(self) -> Iterator[NDArray[np.int64]]:
        """Yield whole weights for the rows that seem to refute them, the smallest first."""
        _, has_ray, ray = self._highs.getDualRay()
        if not has_ray or not ray.any():
            return
        ray, weights = ray / np.abs(ray).max(), np.zeros(len(self._lower))
        weights[self._kept[ray > _NOISE]] = ray[ray > _NOISE]
        is_turned = (ray < -_NOISE) & (self._opposites >= 0)
        weights[self._opposites[is_turned]] = -ray[is_turned]
        smallest = weights[weights > 0].min(initial=1)
        for scale in (*(each / smallest for each in _SCALES), _FINEST):
            rounded = np.rint(scale * weights)
            terms = np.repeat(rounded, np.diff(self._rows.starts)) * self._entries
            if np.bincount(self._columns, terms).clip(min=0).sum() < rounded @ self._lower:
                yield rounded.astype(np.int64)
