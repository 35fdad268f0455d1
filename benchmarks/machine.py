"""What every benchmark prints."""

import os
import platform
import resource
import sys

import numba
import numpy as np


def print_machine() -> None:
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, numba {numba.__version__}"
    )


def peak_memory_mb(usage: resource.struct_rusage | None = None) -> float:
    """Of this process, unless another's `usage` is given."""
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss * unit_bytes / 1e6


def report(what: str, value: float, limit: float, unit: str) -> None:
    verdict = "met" if value < limit else "MISSED"
    print(f"{what}: {value:.3g} {unit} (target: under {limit:.3g}, {verdict})")
