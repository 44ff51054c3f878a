"""One run at a time owns a file that it goes on writing: a checkpoint, or a file of results."""

import os

from pysat_dmm import _system
from pysat_dmm._files.source import FilePath, printable


class Claim:
    """It lasts until `close`, or the end of the process however that comes."""

    def __init__(self, path: FilePath) -> None:
        name = os.fsdecode(path)
        if (number := _system.claim(name)) is None:
            raise ValueError(f"{printable(name)}: another run is writing to it")
        self._numbers, self._owner = [number], os.getpid()

    def extend_to(self, successor: int) -> None:
        """Before this file takes the name, so that there is no moment without an owner."""
        self._numbers.append(_system.claim_successor(self._numbers[0], successor))

    def settle(self) -> None:
        """Once it has."""
        while len(self._numbers) > 1:
            os.close(self._numbers.pop(0))

    def close(self) -> None:
        while self._numbers:
            if os.getpid() == self._owner:
                _system.unlock(self._numbers[-1])
            os.close(self._numbers.pop())
