"""`compare` and `track` as real processes: with faults, prints, Ctrl-C and a closed pipe."""

import json
import os
import signal

import psutil
import pytest
from sweep_helpers import Lab, wait_for

from helpers import table

SMALL = "comppower --scenario tiny --set horizon=4 --set fading=iid --seeds 3"
# A test run in a shell's background would pass on that Ctrl-C is ignored.
COMMAND = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("ranenv")
"""
UNRULY = """
import os, pathlib, numba, ranenv
from ranenv.controllers import RandomPolicy
print("imported")

class Chatty(RandomPolicy):
    def __init__(self, task):
        super().__init__(task)
        os.write(1, b"built")

    def act(self, obs):
        print("acting")
        return super().act(obs)

@numba.njit(nogil=True)
def spin(state):
    while state:
        state = state * 5 % 1021
    return state

class Endless(RandomPolicy):
    def act(self, obs):
        spin(0)
        pathlib.Path(f"held-by-{os.getpid()}").touch()
        spin(1)

ranenv.register_controller("chatty", Chatty)
ranenv.register_controller("endless", Endless)
"""

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "unruly.py").write_text(UNRULY)
    return Lab(tmp_path, "")


def start(lab, line):
    return lab.python("-c", COMMAND, *line.split())


def interrupt_in_a_kernel(lab, process):
    """What `process` printed. Nothing of it may be left running."""
    holder = lab.holder()
    began_s = holder.cpu_times().user
    wait_for(lambda: holder.cpu_times().user > began_s + 0.1)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err) == (130, False), err
    assert not psutil.pid_exists(holder.pid)
    return out


def test_faults_and_prints_spoil_no_json_and_a_rerun_plays_only_what_failed(lab):
    line = f"compare unruly:{SMALL} --controllers chatty,moody --json --out out --processes 1"
    (mood := lab.folder / "raise-1").touch()
    with start(lab, line) as process:
        out, err = process.communicate()
    first = json.loads(out)
    assert process.returncode == 1
    assert all(word in err for word in ("imported", "built", "acting", "failed: moody, seed 1"))
    assert {r["label"]: r["seeds"] for r in first["results"]} == {
        "chatty": [0, 1, 2],
        "moody": [0, 2],
    }
    assert "no luck" in first["failures"][0]["traceback"]
    assert json.loads((lab.folder / "out/results.json").read_text()) == first

    mood.unlink()
    with start(lab, line) as process:
        out, err = process.communicate()
    assert "5 of 6 runs already done" in err
    assert "acting" not in err
    chatty, moody = json.loads(out)["results"]
    assert chatty["episode_rewards"] == moody["episode_rewards"]
    assert [path for path in (lab.folder / "out").iterdir() if path.is_dir()] == []


def test_ctrl_c_stops_a_kernel_and_compare_gives_what_has_finished(lab):
    line = f"compare unruly:{SMALL} --controllers random,endless --processes 1 --out out"
    with start(lab, line) as process:
        out = interrupt_in_a_kernel(lab, process)
    assert [row["controller"] for row in table(out)] == ["random"]
    assert "but interrupted" in out
    assert json.loads((lab.folder / "out/results.json").read_text())["interrupted"]


def test_ctrl_c_stops_a_kernel_in_track(lab):
    with start(lab, f"track unruly:{SMALL} --versus endless --warmup 0") as process:
        interrupt_in_a_kernel(lab, process)


def test_json_stays_on_standard_output_before_an_animation(lab):
    with start(lab, f"compare {SMALL} --controllers random --json --animate a.gif") as process:
        assert json.loads(process.communicate()[0])["results"]


def test_closed_pipes_cost_no_file(lab):
    with start(lab, f"compare {SMALL} --controllers random --out out") as process:
        process.stdout.close()
        process.stderr.close()
        assert process.wait() == 0
    assert json.loads((lab.folder / "out/results.json").read_text())["results"]
