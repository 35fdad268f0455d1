"""A run is one policy's episode on one seed: how it is played, and the form of its record."""

import contextlib
import functools
import json
import traceback
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ranenv import __version__
from ranenv.controller import Controller
from ranenv.controllers.common.forecasting import forecasts, is_ranenvs
from ranenv.envs.env import RanEnv, forget_reset_options, unwrap
from ranenv.experiments.entrants import Entrant, build_policy, names_built_in
from ranenv.experiments.evaluation import Evaluation, evaluate
from ranenv.experiments.results import documents
from ranenv.experiments.results.documents import COSTS, Document, plain
from ranenv.experiments.results.storage import to_json
from ranenv.experiments.sweeps.fingerprints import Ingredients, check_ingredients
from ranenv.experiments.sweeps.setups import Recipe, Setup
from ranenv.support.settings import SettingsError

FORMAT = 1
_ARRAYS = ("rewards", "user_rates", "user_throughputs_bps", *COSTS)
_TOY_GAINS = ((90.0, 2.0), (30.0, 9.0), (4.0, 70.0), (8.0, 20.0))

_compiled: set[str] = set()  # the fingerprints that this process has played


class Run(NamedTuple):
    """All that a worker needs. A run that is never stored has no `ingredients` to check.

    One that stays in the planning process may bring the policy that was `built` there.
    """

    setup: Setup
    entrant: Entrant
    fingerprint: str
    seed: int
    ingredients: Ingredients | None = None
    built: Any = None

    @property
    def name(self) -> str:
        """Its file, below the folder of runs. No text of the user's goes into it."""
        return f"{self.fingerprint}/{self.seed}.json"

    @property
    def is_built_in(self) -> bool:
        """Whether only ranenv's own code takes part."""
        return self.setup.built_in and names_built_in(self.entrant)


class Failure(NamedTuple):
    """Why a run has no result."""

    error: str
    traceback: str = ""


class DamagedRunError(Exception):
    """A run's file is not as ranenv wrote it."""


def play(run: Run) -> str | Failure:
    """The text of the run's file. It is the same in any process, but for the times."""
    try:
        return to_json(_record(run))
    except (Exception, SystemExit) as error:
        return failure_of(error)


def failure_of(error: BaseException) -> Failure:
    """For an exception that was raised."""
    return Failure(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def compile_ahead(run: Run) -> None:
    """Compile a built-in controller, on a toy network that needs none of the channel's kernels."""
    with _quietly(), contextlib.suppress(Exception):  # the run itself compiles what is left
        task = unwrap(run.setup.make_env()).task_spec
        toy = RanEnv(task.name, gains=_TOY_GAINS)
        _rehearse(toy, build_policy(run.entrant, toy)[1], run.seed)


def read_run(path: Path, seed: int) -> Evaluation:
    """The one episode that `path` holds."""
    try:
        record = json.loads(path.read_bytes())
        if (found := record["format"]) == FORMAT:
            return episode_in(record, seed)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise DamagedRunError(f"{path}: is damaged") from error
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}") from None
    raise SettingsError(
        f"{path}: format: is {found!r}, but this release of ranenv reads format {FORMAT}"
    )


def episode_in(record: Document, seed: int) -> Evaluation:
    """The one episode of a run's record."""
    arrays = {key: np.array([record[key]], np.float64) for key in _ARRAYS}
    # Under the axis of seeds, a cost is one number, and the others are lists.
    shapes_fit = all(array.ndim == (1 if key in COSTS else 2) for key, array in arrays.items())
    if record["seed"] != seed or not shapes_fit:
        raise ValueError("not this run")
    info_means = {key: np.array([mean], np.float64) for key, mean in record["info_means"].items()}
    return Evaluation(
        (seed,),
        record["warmup"],
        **arrays,
        info_means=info_means,
        problem=record.get("problem"),
        message_kind=record.get("message_kind"),
    )


def join(episodes: Sequence[Evaluation], problem: Mapping[str, Any]) -> Evaluation:
    """What `evaluate` would have returned for all their seeds. `problem` is that of their case."""
    first = episodes[0]
    seeds = tuple(seed for episode in episodes for seed in episode.seeds)
    arrays = {
        key: np.concatenate([getattr(episode, key) for episode in episodes]) for key in _ARRAYS
    }
    info_means = {
        key: np.concatenate([episode.info_means.get(key, [np.nan]) for episode in episodes])
        for key in dict.fromkeys(key for episode in episodes for key in episode.info_means)
    }
    return Evaluation(
        seeds,
        first.warmup,
        **arrays,
        info_means=info_means,
        problem=first.problem or problem,
        message_kind=first.message_kind,
    )


def _quietly() -> contextlib.AbstractContextManager[None]:
    return warnings.catch_warnings(action="ignore")


@functools.lru_cache(maxsize=1)
def _reused_env(setup: Setup) -> gym.Env[Any, Any]:
    """For ranenv's own environments, which a seeded reset renews completely."""
    return setup.make_env()


def _record(run: Run) -> Document:
    setup = run.setup
    if setup.version != __version__:
        raise SettingsError(f"the worker has ranenv {__version__}, not {setup.version}")
    setup.registrations.repeat()
    with _quietly():  # planning built the same, and gave any warning
        may_reuse = setup.built_in and isinstance(setup.source, Recipe)
        env = _reused_env(setup) if may_reuse else setup.make_env()
        forget_reset_options(env)
        playing = run.entrant if run.built is None else run.entrant._replace(policy=run.built)
        entrant, policy = build_policy(playing, env)
        if run.ingredients:
            check_ingredients(run.ingredients, env, setup.env_id, entrant, policy)
        # A user's own object may remember a step in spite of its reset.
        may_rehearse = run.entrant.policy is None or is_ranenvs(type(policy))
        if may_rehearse and run.fingerprint not in _compiled:
            # This keeps compiling out of the times. A fault is left for the episode to report.
            with contextlib.suppress(Exception):
                _rehearse(unwrap(env), build_policy(playing, env)[1], run.seed)
            _compiled.add(run.fingerprint)
    with warnings.catch_warnings(record=True) as caught:
        result = evaluate(
            env, policy, [run.seed], warmup=setup.warmup, deterministic=setup.deterministic
        )
    _check_rewards(result)
    return {
        **documents.header("run"),
        "format": FORMAT,
        "controller": entrant.name,
        "options": dict(entrant.options),
        "seed": run.seed,
        "warmup": setup.warmup,
        **{key: plain(getattr(result, key)[0]) for key in _ARRAYS},
        "info_means": {key: plain(means[0]) for key, means in result.info_means.items()},
        "message_kind": result.message_kind,
        "warnings": list(dict.fromkeys(str(each.message) for each in caught)),
        # A given policy may bring wrappers, and so change the case's problem.
        "problem": None if run.entrant.policy is None else result.problem,
    }


def _rehearse(env: RanEnv, controller: Controller, seed: int) -> None:
    """A forecast is first fitted when two different channels have come through the delay."""
    steps = controller.task.delay_steps + 2 if forecasts(controller) else 1
    obs, _ = env.reset(seed=seed)
    controller.reset(seed=seed)
    for _ in range(min(steps, env.scenario.horizon)):
        obs, *_ = env.step(controller.act(obs))


def _check_rewards(result: Evaluation) -> None:
    """A wrapper may give any reward, and one that is no number would spoil the ranking."""
    if not np.isfinite(result.mean_reward):
        raise ValueError(f"reward: the episode's mean is {result.mean_reward}")
