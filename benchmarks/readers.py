"""Time and memory to read traces of two sizes, and how soon hostile ones are refused."""

import gzip
import multiprocessing
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from machine import peak_memory_mb, print_machine, report

import ranenv

VEHICLE = (
    '        <vehicle id="flow.{}" x="{:.2f}" y="{:.2f}" angle="90.00" type="DEFAULT_VEHTYPE" '
    'speed="13.89" pos="5.10" lane="edge1_0" slope="0.00"/>\n'
)
AT_ONCE = 500


def write_sumo(path: Path, size_mb: float) -> None:
    """One vehicle enters, and one leaves, in every step."""
    rng, step = np.random.default_rng(0), 0
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        while file.tell() < size_mb * 1e6:
            points = enumerate(rng.uniform(0, 5000, (AT_ONCE, 2)).tolist(), step)
            vehicles = "".join(VEHICLE.format(number, *point) for number, point in points)
            file.write(f'    <timestep time="{step}.00">\n{vehicles}    </timestep>\n')
            step += 1
        file.write("</fcd-export>\n")


def write_table(path: Path, rows: int) -> None:
    """A thousand users, each with a row every second."""
    with path.open("w") as file:
        file.write("time,id,x,y\n")
        for row in range(rows):
            step, user = divmod(row, 1000)
            file.write(f"{step},u{user},{5 * user + 1.37 * step:.2f},{0.71 * step:.2f}\n")


def read(path: Path) -> tuple[float, float, str]:
    """CPU seconds, the process's peak memory in MB, and the outcome."""
    start = time.process_time()
    try:
        outcome = f"{len(ranenv.read_trace(path).time_s):,} samples"
    except ranenv.SettingsError as error:
        outcome = str(error).removeprefix(f"{path}: ")
    return time.process_time() - start, peak_memory_mb(), outcome


def hostile_files(folder: Path) -> list[Path]:
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    laughs, packed, huge = (folder / name for name in ("entities.xml", "blank.xml.gz", "huge.xml"))
    laughs.write_text(f'<!DOCTYPE a [<!ENTITY e0 "ha">{entities}]><fcd-export>&e9;</fcd-export>')
    packed.write_bytes(gzip.compress(b"<fcd-export>") + gzip.compress(b" " * 10**7) * 1000)
    with huge.open("wb") as file:
        file.truncate(5 * 10**9)  # sparse, so it takes no room
    return [laughs, packed, huge]


def step_ms(scenario: str) -> float:
    env = gym.make("ranenv/Multicell-v0", scenario=scenario)
    env.reset(seed=0)
    env.step(action := env.action_space.sample())
    start = time.process_time()
    for _ in range(100):
        env.step(action)
    return 10 * (time.process_time() - start)


if __name__ == "__main__":
    print_machine()
    fresh = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, fresh as pool:
        results = {}
        for size_mb in (10, 100):
            write_sumo(path := Path(folder, "fcd.xml"), size_mb)
            results[size_mb] = seconds, peak_mb, outcome = pool.apply(read, [path])
            print(f"{size_mb} MB of SUMO XML: {outcome}, {seconds:.2f} s, {peak_mb:.0f} MB")
        report("100 MB, time", results[100][0], 20, "s")
        report("100 MB, memory", results[100][1], 500, "MB")
        report("ten times the size", results[100][0] / results[10][0], 13, "times as long")
        write_table(path := Path(folder, "table.csv"), 10**6)
        seconds, peak_mb, _ = pool.apply(read, [path])
        report("a million rows, time", seconds, 5, "s")
        report("a million rows, memory", peak_mb, 1000, "MB")
        for path in hostile_files(Path(folder)):
            seconds, _, outcome = read(path)
            report(f"{path.name} ({outcome})", seconds, 1, "s")
    print(f"a step of Multicell on uma-57: {step_ms('uma-57'):.1f} ms")
