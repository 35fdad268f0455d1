"""`ranenv compare` of the twelve released controllers, by the clock and beside another checkout.

Usage: python benchmarks/compare.py [OTHER_PYTHON], where OTHER_PYTHON has another ranenv installed.
Each side gets a kernel cache of its own. Its first run fills that, and the later ones are warm.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from machine import print_machine, report

RELEASED = (
    "dra,equal-power,fp,learned,max-rsrp,pattern-pursuit,primal-decomposition,proximal-comp,"
    "random,virtual-oa,virtual-vsa,wmmse"
)
WARM_REPEATS = 3
SPEED_UP = 1.7
MEMORY_LIMIT_MB = 1000
POLL_S = 0.5  # reading the memory of a process takes it some milliseconds


class Measured(NamedTuple):
    clock_s: float
    processor_s: float
    peak_mb: float
    results: list[dict]


def held_mb(process: psutil.Process) -> float:
    """Of it and its workers. Where the system can tell, a page that they share counts once."""
    total_bytes = 0
    with contextlib.suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            memory = each.memory_full_info()
            total_bytes += getattr(memory, "pss", memory.rss)
    return total_bytes / 1e6


def measure(python: str, folder: Path) -> Measured:
    """The whole command, with its start and its output."""
    command = [python, "-m", "ranenv", "compare", "--controllers", RELEASED, "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    before, started_s, peak_mb = os.times(), time.perf_counter(), 0.0
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=err)
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak_mb = max(peak_mb, held_mb(watched))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(POLL_S)
        clock_s, after = time.perf_counter() - started_s, os.times()
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(err.read().decode())
        results = json.load(out)["results"]
    processor_s = sum(after[2:4]) - sum(before[2:4])  # the children's user and system times
    return Measured(clock_s, processor_s, peak_mb, results)


def figures(value: object) -> object:
    """All but intervals, times and options, to which a release may add."""
    if isinstance(value, list):
        return [figures(part) for part in value]
    if isinstance(value, dict):
        left_out = ("low", "high", "act_time_s", "options", "controls")
        return {key: figures(part) for key, part in value.items() if not key.endswith(left_out)}
    return value


def show(stage: str, ours: Measured, other: Measured | None = None) -> None:
    for side, found in (("this", ours), ("other", other)):
        if found:
            print(
                f"{stage}, {side} checkout: {found.clock_s:.1f} s by the clock, "
                f"{found.processor_s:.1f} s of processor time, {found.peak_mb:.0f} MB"
            )
    report(f"{stage}, peak memory of all processes", ours.peak_mb, MEMORY_LIMIT_MB, "MB")
    if other:
        gain = other.clock_s / ours.clock_s
        verdict = "met" if gain >= SPEED_UP else "MISSED"
        print(f"{stage}: {gain:.2f} times as fast (target: {SPEED_UP}, {verdict})")
        by_label = {result["label"]: figures(result) for result in ours.results}
        changed = [
            result["label"]
            for result in other.results
            if not figures(result).items() <= by_label[result["label"]].items()
        ]
        print(f"{stage}, figures that differ: {', '.join(changed) or 'none'}")


if __name__ == "__main__":
    print_machine()
    pythons = [sys.executable, *(str(Path(name).absolute()) for name in sys.argv[1:2])]
    with contextlib.ExitStack() as cleanup:
        folders = [Path(cleanup.enter_context(tempfile.TemporaryDirectory())) for _ in pythons]
        show("empty cache", *map(measure, pythons, folders))
        rounds = [list(map(measure, pythons, folders)) for _ in range(WARM_REPEATS)]
        medians = [sorted(side)[WARM_REPEATS // 2] for side in zip(*rounds, strict=True)]
        show("warm", *medians)
