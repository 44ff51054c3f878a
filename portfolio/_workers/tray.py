"""The desk of the cube engines in a worker process."""

import collections
from collections.abc import Callable

from pysat_dmm._engines.cubes import Order, Outcome


class Tray:
    """Only the caller has the ledger, so no outcome here is ever an answer."""

    def __init__(self, send: Callable[[Outcome], None]) -> None:
        self.orders: collections.deque[Order] = collections.deque()
        self.hand_in = send

    @property
    def has_orders(self) -> bool:
        return bool(self.orders)

    def take(self) -> Order | None:
        return self.orders.popleft() if self.orders else None
