"""The equations of Bearden, Pei and Di Ventra, in plain float64 numpy, one clause at a time."""

import numpy as np


def clause_values(clauses, voltages):
    return np.array([min(1 - np.sign(x) * voltages[abs(x) - 1] for x in c) / 2 for c in clauses])


def flows(clauses, p, voltages, short, long):
    result = np.zeros(len(voltages))
    for clause, xs, xl in zip(clauses, short, long, strict=True):
        q, index = np.sign(clause), np.abs(clause) - 1
        terms = 1 - q * voltages[index]
        for i, n in enumerate(index):
            gradient = q[i] * min(np.delete(terms, i), default=2) / 2
            rigid = (q[i] - voltages[n]) / 2 if terms[i] == terms.min() else 0
            result[n] += xl * xs * gradient + (p.rigidity + p.zeta * xl) * (1 - xs) * rigid
    return result


def step(clauses, p, voltages, short, long, forward):
    """The next voltages, short memories and long memories, and Δt."""
    flow = flows(clauses, p, voltages, short, long)
    dt = np.clip(p.stride / max(np.abs(flow).max(), 1e-9), p.min_dt, p.max_dt)
    moved = np.clip(voltages + dt * flow, -1, 1)
    values = clause_values(clauses, voltages if forward else moved)
    short = np.clip(short + dt * p.beta * (short + p.epsilon) * (values - p.gamma), 0, 1)
    long = np.clip(long + dt * p.alpha * (values - p.delta), 1, 1e4 * len(clauses))
    return moved, short, long, dt
