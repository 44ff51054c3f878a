"""What ends a run of `dmm-portfolio` from outside, with UNKNOWN and the statistics."""

import signal

from .._workers import allowance


class Stops:
    def __init__(self) -> None:
        self.signal = 0  # Ctrl-C or SIGTERM
        self.out_of_time = False  # the limit on processor time is near
        for number in (signal.SIGINT, signal.SIGTERM, *allowance.SIGNALS):
            signal.signal(number, self._note)
        allowance.warn_before_the_limit(0.1, 0.4, 5)  # for one more slice, and the answer

    def __call__(self) -> bool:
        return bool(self.signal) or self.out_of_time

    def _note(self, number: int, _: object) -> None:
        if number in allowance.SIGNALS:
            self.out_of_time = True
        else:
            self.signal = number
