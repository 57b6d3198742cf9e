"""Fitting many small cohorts on every core. They hold Python's lock, so threads can't.

The helpers are plain child processes, since `multiprocessing` would import the caller's script
again. This process works from the start and each helper joins once it is ready, so none is ever
waited for. A helper ends when its pipe closes, and so never outlives a killed run.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue
from threading import Lock, Thread

from nestflow.tasks.analysis.fitting import Answers, Work

_CALLS_A_PIECE = 4
"""Few, since the other processes idle until the last piece is done."""
_PIECES_A_HELPER = 2
"""One waits in the pipe, since this process is busy and would be slow to send the next."""
_FAULTS = OSError, EOFError, ValueError, AttributeError, pickle.PickleError
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Helper:
    def __init__(self) -> None:
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-m", __name__]
        # Its own errors needn't be shown: what it fails at is done again here.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
        self._sending, self._receiving, self._is_sound = Lock(), Lock(), True

    def ask(self, work: Work) -> Answers | None:
        """Return the answers, or None if the helper is gone or can't read the work."""
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin and stdout
        with suppress(*_FAULTS), ExitStack() as turn:
            with self._sending:
                stdin.write(pickle.dumps(work))
                stdin.flush()
                # Answers come in the order asked, so a turn is taken before the next can ask.
                turn.enter_context(self._receiving)
            if self._is_sound:
                # After an answer that was only partly read, nobody knows where the next begins.
                self._is_sound = False
                answers = pickle.load(stdout)
                self._is_sound = True
                return answers
        # It may be stuck writing the rest, and would then block whoever sends the next piece.
        self._process.kill()
        return None

    def stop(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


class _SharedWork(Work):
    """Work whose calls are dealt out in pieces."""

    def __init__(self, work: Work, deal: Callable[[list[Work]], Iterator[Answers]]) -> None:
        super().__init__(work.function, work.calls)
        self._deal = deal

    def do(self) -> Answers:
        starts = range(0, len(self.calls), _CALLS_A_PIECE)
        pieces = [Work(self.function, self.calls[at : at + _CALLS_A_PIECE]) for at in starts]
        return Answers([answer for answers in self._deal(pieces) for answer in answers.each])


@contextmanager
def sharing(n_helpers: int) -> Iterator[Callable[[Work], Work]]:
    """Yield a function that makes work use so many more processes."""
    if not n_helpers:
        yield lambda work: work
        return
    # None stands for this process.
    idle: SimpleQueue[_Helper | None] = SimpleQueue()
    idle.put(None)

    def enrol(helper: _Helper) -> None:
        if helper.ask(Work(print, [])):
            for _ in range(_PIECES_A_HELPER):
                idle.put(helper)

    def do(piece: Work) -> Answers:
        while helper := idle.get():
            if answers := helper.ask(piece):
                idle.put(helper)
                return answers
        try:
            return piece.do()
        finally:
            idle.put(None)

    helpers, pool = [], ThreadPoolExecutor(n_helpers * _PIECES_A_HELPER + 1)
    try:
        # Where no more processes may start, the rest do the work.
        with suppress(OSError):
            for _ in range(n_helpers):
                helpers.append(_Helper())
                Thread(target=enrol, args=helpers[-1:], daemon=True).start()
        yield lambda work: _SharedWork(work, lambda pieces: pool.map(do, pieces))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for helper in helpers:
            helper.stop()


def _serve() -> None:
    # A solver's printing must not land among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(EOFError):
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer).do(), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
