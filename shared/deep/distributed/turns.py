"""Threads that run one at a time, in a fixed order, so that a deadlock is seen as it happens."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

from shared.deep.distributed.errors import Deadlock, RankError

__all__: list[str] = []


class _Abandoned(BaseException):
    """Unwinds a rank when another has failed."""


class Turns:
    """A rank runs until it must wait, and then hands over to the next that need not."""

    def __init__(self, size: int) -> None:
        self.size, self.running = size, 0
        self.error: BaseException | None = None
        self._gates = [threading.Semaphore(0) for _ in range(size)]
        self._over = threading.Event()
        #: For each rank that has not finished: whether it can go on, and what it waits for.
        self._waits: dict[int, tuple[Callable[[], bool], str]] = dict.fromkeys(
            range(size), (lambda: True, "")
        )

    def wait(self, rank: int, ready: Callable[[], bool], what: str) -> None:
        if not self.error and not ready():
            self._waits[rank] = ready, what
            self._hand_over(rank)
            self._gates[rank].acquire()
        if self.error:
            raise _Abandoned

    def run(self, job: Callable[[int], Any], timeout: float | None) -> list[Any]:
        results: list[Any] = [None] * self.size

        def live(rank: int) -> None:
            try:
                self._gates[rank].acquire()
                if not self.error:
                    results[rank] = job(rank)
                    del self._waits[rank]
                    self._hand_over(rank)
            except BaseException as error:
                if not self.error:
                    error.add_note(f"This happened on rank {rank} of {self.size}.")
                self._fail(error)

        threads = [threading.Thread(target=live, args=(r,), daemon=True) for r in range(self.size)]
        for thread in threads:
            thread.start()
        try:
            self._gates[0].release()
            self._over.wait(timeout)
        finally:
            if not self._over.is_set():  # Out of time, or interrupted.
                ident = ctypes.c_ulong(threads[self.running].ident or 0)
                self._fail(RankError(f"Rank {self.running} was still running at the time limit."))
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_Abandoned))
            for thread in threads:
                thread.join(2)
        if self.error:
            raise self.error
        return results

    def _hand_over(self, rank: int) -> None:
        for other in (*range(rank + 1, self.size), *range(rank)):
            if other in self._waits and self._waits[other][0]():
                self.running = other
                return self._gates[other].release()
        if not self._waits:
            return self._over.set()
        states = [
            f"Rank {r} waits {self._waits[r][1]}."
            if r in self._waits
            else f"Rank {r} has finished."
            for r in range(self.size)
        ]
        self._fail(Deadlock("\n".join(["No rank can go on.", *states])))

    def _fail(self, error: BaseException) -> None:
        self.error = self.error or error
        self._over.set()
        for gate in self._gates:
            gate.release()
