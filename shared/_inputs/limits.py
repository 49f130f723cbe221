"""How much memory a run may take: for its record, and for its matrices."""

import contextlib
import os
import sys
from pathlib import Path

#: What the record of a run may hold, unless the caller asks for all of it.
RECORD_BYTES = 160 * 2**20

_ALWAYS_FITS = 32 * 2**20
_IF_UNKNOWN = 2 * 2**30 if sys.platform == "emscripten" else 16 * 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLarge(MemoryError, ValueError):
    """A job that cannot fit in memory, refused before it starts."""


def require_memory(needed: float, job: str, advice: str) -> None:
    """Refuse a job of this many bytes if this process cannot have them."""
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise TooLarge(
            f"{job} needs about {needed / 1e9:.3g} GB of memory, but there is only "
            f"{limit / 1e9:.3g} GB. {advice}"
        )


def memory_limit() -> int:
    """The least of the machine's memory, a container's limit, and what `ulimit` leaves."""
    if sys.platform in ("emscripten", "win32"):
        return _IF_UNKNOWN
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES")]
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_bytes()))
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                cap -= page * int(Path("/proc/self/statm").read_bytes().split()[column])
            limits.append(cap)
    return min(limits)
