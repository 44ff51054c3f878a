"""What the study runs. The dearest points have fewer formulas, and caps that only fix a median."""

from typing import NamedTuple

from portfolio._study.runs import Point, Series

ADAPTING = "dmm max_dt=1000"  # the paper's bound on Δt
DMM = f"{ADAPTING} period=inf"  # it adapts α only on competition formulas


class Planned(NamedTuple):
    series: Series
    paper: float | None = None  # its exponent, or for a baseline its rate


def _points(sizes: list[int], cap: int, samples: int = 100) -> tuple[Point, ...]:
    return tuple(Point(size, samples, cap) for size in sizes)


_HIGH = _points([100, 200, 500, 1000, 2500, 5000, 10**4, 25_000], 10**5)
_BY_RATIO: dict[float, tuple[Point, ...]] = {
    4.3: (
        *_points([100, 150, 200, 300, 400, 500, 700], 10**6),
        Point(1000, 100, 4 * 10**6),
        Point(1400, 21, 8 * 10**6),
        Point(2000, 21, 2 * 10**7),
    ),
    5: _points([100, 200, 400, 700, 1000, 2000, 4000, 10**4], 10**6),
    **dict.fromkeys((6, 7, 8), _HIGH),
}
_RULES = ["max_dt=1", "stride=0.5", "min_dt=0.1 max_dt=0.1"]
_YALSAT = [25, 50, 75, 100, 150, 200, 250, 300, 400, 500, 700, 1000, 1400, 2000]
# A baseline's rate is small, so its sizes grow by even steps, until its median passes the cap.
_STEPS = {4.3: 50, 5: 100, 6: 150, 7: 200, 8: 500}


def _baseline(method: str, cap: int, samples: int, rates: list[float]) -> list[Planned]:
    """Small sizes cost little, and show how the curve bends."""
    planned = []
    for (ratio, x), rate in zip(_STEPS.items(), rates, strict=True):
        points = _points([x // 4 + 10, x // 2 + 10, x, 2 * x], cap)
        points += _points([*range(3 * x, 20 * x, x)], cap, samples)
        planned.append(Planned(Series(f"cdc:{{}}:{ratio}", method, points), rate))
    return planned


def _large(ratio: int, known: float) -> Planned:
    """On large formulas this stride takes about half the steps, and so reaches a million."""
    points = _points([1000, 2500, 10**4, 25_000], 10**5)
    points += (Point(10**5, 100, 50_000), Point(10**6, 10, 50_000))
    return Planned(Series(f"cdc:{{}}:{ratio}", f"{DMM} stride=5", points), known)


GROUPS = {
    "ratio": [
        Planned(Series(f"cdc:{{}}:{ratio}", DMM, points), known)
        for (ratio, points), known in zip(_BY_RATIO.items(), [3, 1, 0.63, 0.48, 0.46], strict=True)
    ],
    "large": [_large(6, 0.63), _large(7, 0.48), _large(8, 0.46)],
    "step rule": [
        Planned(Series(family, f"{DMM} {change}", _points(sizes, cap)), known)
        for family, sizes, cap, known, changes in [
            ("cdc:{}:4.3", [100, 150, 200, 300, 400], 10**6, 3.0, ["stride=0.5"]),
            ("cdc:{}:4.3", [100, 150, 200], 10**6, 3.0, ["max_dt=1"]),
            ("cdc:{}:7", [100, 200, 500, 1000, 2500, 5000, 10**4], 10**5, 0.48, _RULES),
        ]
        for change in changes
    ],
    "p0": [
        Planned(Series(f"cdc:{{}}:4.3:{p0}", DMM, _points(sizes, 3 * 10**6)), known)
        for p0, sizes, known in [
            (0.1, [100, 150, 200, 300, 400, 500], 3.6),
            (0.15, [100, 150, 200, 250, 300, 400], 5.5),
            (0.2, [100, 125, 150, 175, 200, 250], 6.6),
        ]
    ],
    "uniform": [
        Planned(Series("uniform3:{}:3.4", DMM, _points([320, 1000, 3200, 10**4], 10**5)), 1.25),
        Planned(Series("uniform3:{}:3.8", DMM, _points([320, 1000, 3200, 10**4], 10**5)), 1.11),
        Planned(Series("uniform3:{}:4.25", DMM, _points([30, 50, 80, 130, 200], 10**7)), 3.55),
    ],
    "competition": [
        Planned(Series(family, method, _points([300], 3 * 10**6)))
        for family in ("cdc:{}:4.3", "qhid:{}")
        for method in (ADAPTING, DMM)
    ],
    "walksat": _baseline("walksat", 3 * 10**7, 40, [0.032, 0.019, 0.012, 0.0075, 0.0041]),
    "sid": _baseline("sid", 3 * 10**7, 25, [0.03, 0.037, 0.041, 0.05, 0.05]),
    "yalsat": [
        Planned(Series(f"cdc:{{}}:4.3:{p0}", "yalsat", _points(_YALSAT, 3 * 10**7)), rate)
        for p0, rate in [(0.08, 0.03), (0.1, 0.04), (0.15, 0.07), (0.2, 0.11)]
    ],
    "soundness": [
        Planned(Series("uniform3:{}:4.1", "walksat", _points([20_000], 10**9, 3))),
        Planned(Series("uniform3:{}:4.2", "sid", _points([20_000], 3 * 10**8, 3))),
    ],
}
