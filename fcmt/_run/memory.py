"""Refuse at once a job that cannot fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS_BYTES = 64 * 2**20  # bytes; spares small calls the cost of asking the system
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(size: float, job: str, cure: str) -> None:
    """Raise MemoryError if `size` bytes are more than this process can have.

    `job` begins the message, as in "A 9 × 9 matrix", and the sentence `cure` ends it.
    """
    if size <= _ALWAYS_FITS_BYTES:
        return
    limit = memory_limit()
    if size > limit:
        raise MemoryError(
            f"{job} needs about {size / 1e9:,.1f} GB of memory, but {limit / 1e9:,.1f} GB "
            f"is available. {cure}"
        )


def fits(size: float, share: float) -> bool:
    """Tell whether `size` bytes are no more than this `share` of what the process can have."""
    return size <= share * _ALWAYS_FITS_BYTES or size <= share * memory_limit()


def memory_limit() -> float:
    """Return the least of the machine's, the container's and the process's limits, in bytes."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        available = Path("/proc/meminfo").read_text().split("MemAvailable:")[1]
        limits.append(1024 * int(available.split()[0]))
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(max(addresses - _addresses_in_use(), 1))
    return min(limit for limit in limits if limit > 0)


def _addresses_in_use() -> int:
    """Return the bytes that already count against `ulimit -v`, where the system tells."""
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return 0
