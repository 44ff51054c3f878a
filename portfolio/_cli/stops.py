"""What ends a run of `dmm-portfolio` from outside, with UNKNOWN and the statistics."""

import signal

from pysat_dmm import _system

from .._workers import allowance

# What terminals and job schedulers send to end a job, or to warn that they are about to.
_ENDING = _system.signals("SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGBREAK")


class Stops:
    """Installs the signal handlers. Calling it returns whether the run should end."""

    def __init__(self) -> None:
        self.signal = 0  # the one that has ended the run
        self.out_of_time = False  # the limit on processor time is near
        heeded = [x for x in _ENDING if signal.getsignal(x) != signal.SIG_IGN]  # as `nohup` asks
        for number in (signal.SIGINT, signal.SIGTERM, *heeded, *allowance.SIGNALS):
            signal.signal(number, self._note)
        # This leaves the time for one more slice, and for the answer.
        allowance.warn_before_the_limit(fraction=0.1, minimum=0.4, maximum=5)

    def __call__(self) -> bool:
        return bool(self.signal) or self.out_of_time

    def _note(self, number: int, _: object) -> None:
        if number in allowance.SIGNALS:
            self.out_of_time = True
        else:
            self.signal = number
