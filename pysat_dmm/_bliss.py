"""The program that finds a graph's automorphisms. It imports igraph, and nothing else slow."""

import marshal
import os
import sys

from pysat_dmm import _system


def main(parent: str) -> None:
    if _system.end_with_parent() and os.getppid() != int(parent):
        return
    for name in ("matplotlib", "plotly", "cairo", "numpy"):  # igraph would import them to draw
        sys.modules[name] = None  # type: ignore[assignment]
    from igraph import GraphBase

    edges, colours, literals = marshal.loads(sys.stdin.buffer.read())
    graph = GraphBase(len(colours), edges)
    found = [each[:literals] for each in graph.automorphism_group(sh="fsm", color=colours)]
    sys.stdout.buffer.write(marshal.dumps(found))
