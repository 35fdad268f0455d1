"""Plays runs on local processes.

The standard pools give up, or hang, when a worker crashes. Here each worker has one job at a
time and a pipe of its own, so a crash is charged to that run and the worker is replaced.
"""

import contextlib
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import types
import warnings
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle
import threadpoolctl

from ranenv.experiments.streams import print_only_to_stderr
from ranenv.experiments.sweeps.agenda import Agenda, Job
from ranenv.experiments.sweeps.fingerprints import loaded_code
from ranenv.experiments.sweeps.runs import Failure, Run, compile_ahead, failure_of, play
from ranenv.experiments.sweeps.setups import Recipe, Setup
from ranenv.network.memory import estimated_bytes
from ranenv.support.machine import free_memory_bytes, usable_cores
from ranenv.support.settings import SettingsError

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_COMPILER_BYTES = 200e6  # what a worker takes beyond its network, when the cache is empty
_MAX_WINDOWS_WORKERS = 61  # Windows waits for at most 63 handles, and Python needs some itself
_EXIT_PATIENCE_S = 10.0
_KILL_SIGNAL = 9  # Windows has no name for it


def worker_count(runs: Sequence[Run], wanted: int | None) -> int:
    """By default one for each core that this process may use, as far as the memory reaches."""
    if wanted is None:
        setups = {run.setup for run in runs}
        each_bytes = _COMPILER_BYTES + max(estimated_bytes(setup.scenario) for setup in setups)
        count = max(min(usable_cores(), int(free_memory_bytes() // each_bytes)), 1)
    else:
        count = wanted
    if sys.platform == "win32" and count > _MAX_WINDOWS_WORKERS:
        count = _MAX_WINDOWS_WORKERS
        if wanted:
            warnings.warn(f"processes: Windows allows only {count}", stacklevel=2)
    return min(count, len(runs))


@contextlib.contextmanager
def play_locally(
    runs: Sequence[Run], processes: int | None
) -> Iterator[Iterator[tuple[Run, str | Failure]]]:
    """Gives each run with its outcome, as it ends. An exception ends the workers at once."""
    examples = {(run.setup, run.fingerprint): run for run in runs}.values()
    built_in = all(run.is_built_in for run in examples)
    if not built_in:
        for run in examples:
            _packed(Job(run), None)  # raises now, if at all
    workers: list[_Worker] = []
    try:
        for _ in range(worker_count(runs, processes)):
            workers.append(_Worker(built_in))
        yield _outcomes(Agenda(runs, len(workers)), workers)
        if not built_in:
            _let_exit(workers)
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    """A process that does one job at a time, and is started anew if it has died."""

    _process: Any
    _pipe: Connection
    _known_setup: Setup | None

    def __init__(self, built_in: bool) -> None:
        self._built_in = built_in
        self._start()

    def begin(self, job: Job) -> Connection:
        """The pipe becomes readable when the job ends, in whatever way."""
        if not self._process.is_alive():
            self.end()
            self._start()
        with contextlib.suppress(OSError):  # it has just died, and `outcome` will say so
            self._pipe.send_bytes(_packed(job, self._known_setup))
        self._known_setup = job.run.setup
        return self._pipe

    def outcome(self) -> str | Failure:
        try:
            outcome: str | Failure = self._pipe.recv()
        except (EOFError, OSError):
            self._process.join(timeout=5)
            self.end()
            return Failure(_cause_of_death(self._process.exitcode or 0))
        if isinstance(outcome, Failure):  # the setup may not have arrived
            self._known_setup = None
        return outcome

    def dismiss(self) -> int:
        """Tell it that no job follows. The handle becomes ready when it has exited."""
        self._pipe.close()
        sentinel: int = self._process.sentinel
        return sentinel

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _start(self) -> None:
        # A fork saves a second of imports. But it copies the locks that other threads hold, and
        # users' libraries, such as torch, have threads that Python cannot see.
        forks = sys.platform == "linux" and self._built_in and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        self._known_setup = None
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,))
        with _one_thread_each(), _main_script_hidden():
            self._process.start()
        far_end.close()


def _outcomes(agenda: Agenda, workers: Sequence[_Worker]) -> Iterator[tuple[Run, str | Failure]]:
    busy: dict[Connection, tuple[_Worker, Job]] = {}

    def employ(worker: _Worker) -> None:
        if job := agenda.take():
            busy[worker.begin(job)] = (worker, job)

    for worker in workers:
        employ(worker)
    while busy:
        ready = wait(list(busy))
        for worker, job in [busy.pop(pipe) for pipe in list(busy) if pipe in ready]:
            outcome = worker.outcome()
            agenda.note_end(job)
            employ(worker)
            if not job.only_compile:
                yield job.run, outcome


def _let_exit(workers: Sequence[_Worker]) -> None:
    """A user's module may hold open files, which only an orderly exit writes out."""
    deadline_s = time.monotonic() + _EXIT_PATIENCE_S
    for sentinel in [worker.dismiss() for worker in workers]:
        wait([sentinel], max(deadline_s - time.monotonic(), 0))


def _packed(job: Job, known_setup: Setup | None) -> bytes:
    """In one piece, so that a function that reads the environment reads the one that it plays.

    A recipe may hold much data, so it is left out if the worker has it from its last job.
    """
    setup, *rest = job.run
    is_known = setup is known_setup and isinstance(job.run.setup.source, Recipe)
    try:
        return bytes(cloudpickle.dumps((None if is_known else setup, rest, job.only_compile)))
    except Exception as error:
        raise SettingsError(
            f"{job.run.entrant.label}: it or its environment cannot be copied to another "
            f"process: {error}"
        ) from None


def _cause_of_death(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process ended with status {exit_code}"
    number = -exit_code
    hint = "; it may have run out of memory" if number == _KILL_SIGNAL else ""
    return f"its process was ended by signal {number} ({signal.strsignal(number)}){hint}"


@contextlib.contextmanager
def _one_thread_each() -> Iterator[None]:
    """The libraries read these as they load, so a worker has to inherit them."""
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


@contextlib.contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Else a worker would run the user's script again. What that defines travels with each job."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    print_only_to_stderr()
    if os.environ["OPENBLAS_NUM_THREADS"] == "1":  # in a fork, NumPy was loaded without it
        threadpoolctl.threadpool_limits(1, "blas")
    gc.freeze()  # collections then pass over all that was imported, which speeds up compiling
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        _do_jobs(pipe)


def _do_jobs(pipe: Connection) -> None:
    setup: Any = None
    while True:
        packed = pipe.recv_bytes()
        loaded_code.note_imports()
        try:
            new_setup, rest, only_compile = pickle.loads(packed)
        except Exception as error:  # such as a class whose module cannot be imported here
            pipe.send(failure_of(error))
            continue
        setup = new_setup or setup
        do = compile_ahead if only_compile else play
        pipe.send(do(Run(setup, *rest)))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
