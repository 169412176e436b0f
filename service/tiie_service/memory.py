"""How much memory this process may take."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

WITHOUT_TRADES = 400e6  # bytes: the libraries, the market, and a batch of input at its largest
_CONTAINER = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def allowed_bytes() -> float:
    """The least of the machine's memory, its container's limit and the process's own."""
    limits = [math.inf]
    for path in _CONTAINER:
        with suppress(OSError, ValueError):  # it says "max" if there is none
            limits.append(int(Path(path).read_text(encoding="ascii")))
    with suppress(ImportError, ValueError):
        import resource  # not on Windows

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [
            resource.getrlimit(each)[0] for each in (resource.RLIMIT_DATA, resource.RLIMIT_AS)
        ]
    return min(each for each in limits if each > 0)
