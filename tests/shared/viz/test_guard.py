import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from shared.viz.guard import TooSlow, run_limited


def test_a_loop_that_catches_exceptions_is_stopped_off_the_main_thread():
    def stubborn():
        while True:
            try:  # noqa: SIM105
                time.sleep(0.01)
            except Exception:
                pass

    with ThreadPoolExecutor(1) as pool, pytest.raises(TooSlow):
        pool.submit(run_limited, stubborn, 0.05).result()


def test_a_drawing_is_not_charged_for_the_work_of_other_threads(monkeypatch):
    monkeypatch.setattr("shared.viz.guard._WALL_FACTOR", 1e6)
    finished = threading.Event()

    def train():
        while not finished.is_set():
            np.sort(np.random.rand(100_000))

    def wait_while_the_other_works():
        start = time.process_time()
        while time.process_time() < start + 0.6:
            time.sleep(0.02)
        return "drawn"

    with ThreadPoolExecutor(1) as pool:
        pool.submit(train)
        try:
            assert run_limited(wait_while_the_other_works, 0.2) == "drawn"
        finally:
            finished.set()
