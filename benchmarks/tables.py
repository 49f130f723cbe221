"""CPU time and peak memory of `read_columns`, as ratios to pandas told what the file is."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from shared.tables import read_columns

ROWS = 50_000
FORMATS = {
    "commas": ("%.6f,%.6f,%.6f", ","),
    "aligned": ("%12.6f%12.6f%12.6f", r"\s+"),
    "quoted": ('"%.6f","%.6f","%.6f"', ","),
}


def cost(read: Callable[[], object]) -> tuple[float, int]:
    """CPU seconds, and peak bytes in a second run."""
    start = time.process_time()
    read()
    seconds = time.process_time() - start
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> None:
    """Read two of three columns from a file of each format."""
    table = np.random.default_rng(0).normal(size=(ROWS, 3))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.txt")
        for name, (row, separator) in FORMATS.items():
            np.savetxt(path, table, row)
            seconds, peak = cost(partial(read_columns, path, 0, 2))
            peer = cost(partial(pd.read_csv, path, sep=separator, header=None, usecols=[0, 2]))
            print(
                f"{name}: {ROWS / seconds:,.0f} rows a second, {seconds / peer[0]:.0f} times "
                f"pandas' time; {peak / ROWS:.0f} bytes a row, {peak / peer[1]:.0f} times pandas'"
            )


if __name__ == "__main__":
    main()
