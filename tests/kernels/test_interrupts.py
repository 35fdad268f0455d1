"""Ctrl-C ends a long kernel, and arrives as a `KeyboardInterrupt`."""

import signal

import numpy as np
import pytest

import ranenv
from ranenv.kernels import kernel

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")


@pytest.fixture
def press_ctrl_c_soon():
    """Once this process has computed for another 10 ms."""
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    yield lambda: signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, handler)


@pytest.mark.parametrize(
    ("task", "name"), [("CompPower", "proximal-comp"), ("Multicell", "wmmse"), ("Multicell", "fp")]
)
def test_a_controller_that_would_run_for_an_hour_stops(task, name, press_ctrl_c_soon):
    env = ranenv.RanEnv(task)
    obs, _ = env.reset(seed=0)
    ranenv.make_controller(name, env).act(obs)  # compiles it
    endless = ranenv.make_controller(name, env, iterations=10**9, tolerance=0)
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        endless.act(obs)


@kernel
def slow_pair(rounds: int) -> tuple[np.ndarray, np.ndarray]:
    values = np.ones(1)
    for _ in range(rounds):
        values[0] = np.cos(values[0])
    return values, values.copy()


def test_a_kernel_that_returns_arrays_does_not_turn_it_into_another_error(press_ctrl_c_soon):
    slow_pair(1)
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        slow_pair(10**7)
