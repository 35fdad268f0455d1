"""Plays runs on a Dask cluster. Results come back as text, so workers need no shared folder."""

import contextlib
import functools
import itertools
import pickle
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle

from ranenv.experiments.sweeps.fingerprints import loaded_code
from ranenv.experiments.sweeps.runs import Failure, Run, play
from ranenv.experiments.sweeps.setups import Setup
from ranenv.support.extras import needs_extra
from ranenv.support.settings import SettingsError

_CONNECT_TIMEOUT_S = 10
_RUNS_IN_FLIGHT = 2000  # enough for a large cluster, and light on its scheduler


@contextlib.contextmanager
def play_on_cluster(
    runs: Sequence[Run], address: str
) -> Iterator[Iterator[tuple[Run, str | Failure]]]:
    """Gives each run with its outcome, as it ends. Dask repeats the runs of a lost worker."""
    with needs_extra("cluster", "--scheduler"):
        import distributed
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SettingsError(f"scheduler: cannot connect to {address}: {error}") from None
    with client:
        try:
            yield _play_with_retrial(client, runs)
        except (CancelledError, OSError, distributed.client.ClosedClientError):
            raise SettingsError(
                f"scheduler: the connection to {address} was lost; the same command resumes"
            ) from None


def _play_with_retrial(client: Any, runs: Sequence[Run]) -> Iterator[tuple[Run, str | Failure]]:
    if not client.nthreads():
        print("The scheduler has no workers yet; waiting for some.", file=sys.stderr)
    suspects = []
    for run, outcome in _play(client, runs, _RUNS_IN_FLIGHT):
        if outcome is None:
            suspects.append(run)
        else:
            yield run, outcome
    # Dask blames all the runs that a dying worker held. Alone, the innocent ones finish.
    for run, outcome in _play(client, suspects, 1):
        yield run, outcome or Failure("every Dask worker that took it died")


def _play(
    client: Any, runs: Sequence[Run], at_once: int
) -> Iterator[tuple[Run, str | Failure | None]]:
    """The outcome is None for a run that Dask gave up, because its workers kept dying."""
    import distributed

    @functools.lru_cache(maxsize=1)
    def sent_setup(setup: Setup) -> Any:
        """Sent once for a case, and as a task, which unlike scattered data survives a worker."""
        return client.submit(bytes, cloudpickle.dumps(setup), pure=False)

    waiting = iter(runs)
    in_flight: dict[Any, Run] = {}  # by their futures
    finished = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for run in itertools.islice(waiting, count):
            # As bytes, because Dask looks inside tuples and dicts for tasks.
            rest = cloudpickle.dumps(run[1:])
            future = client.submit(_play_pickled, sent_setup(run.setup), rest, pure=False)
            in_flight[future] = run
            finished.add(future)

    submit(at_once)
    for future in finished:
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = None
            sent_setup.cache_clear()  # it may have been blamed too
        except (CancelledError, OSError):
            raise
        except Exception as error:  # such as a worker that lacks ranenv
            outcome = Failure(f"{type(error).__name__}: {error}")
        future.release()
        yield in_flight.pop(future), outcome
        submit(1)


def _play_pickled(setup: bytes, rest: bytes) -> str | Failure:
    loaded_code.note_imports()
    return play(Run(pickle.loads(setup), *pickle.loads(rest)))
