"""`ranenv train`: an agent, and its learning curve."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ranenv.commands.shared import INTERRUPTED_STATUS, EnvArgument
from ranenv.envs.env import unwrap
from ranenv.experiments.arguments import parse_controllers, parse_settings
from ranenv.experiments.entrants import DEFAULT_BASELINE, default_forms
from ranenv.experiments.environments import make_env, may_change_rewards
from ranenv.experiments.progress import progress_bars
from ranenv.learning.algorithms import ALGORITHMS
from ranenv.learning.files import Files
from ranenv.learning.options import DEFAULT_ALGO, TrainingOptions
from ranenv.support.extras import needs_extra
from ranenv.support.settings import SettingsError
from ranenv.tasks import task_type_of
from ranenv.tasks.own import require_built_in


def _option(name: str, meaning: str) -> Any:
    """A flag that is None unless it is given, so that the algorithm can fill it in or refuse it."""
    defaults = [str(TrainingOptions.model_fields[name].default)]
    for algo, algorithm in ALGORITHMS.items():
        if name in algorithm.unused:
            defaults.append(f"not for {algo}")
        elif name in algorithm.defaults:
            defaults.append(f"{algorithm.defaults[name]} for {algo}")
    return typer.Option(help=f"{meaning} Default: {'; '.join(defaults)}.")


def command(
    env: EnvArgument,
    out: Annotated[Path, typer.Option(help="The agent file to write, ending in .npz.")],
    algo: Annotated[str, typer.Option(help=f"{' or '.join(ALGORITHMS)}.")] = DEFAULT_ALGO,
    scenario: Annotated[str | None, typer.Option(help="A preset or a TOML file.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="As for compare.")
    ] = None,
    steps: Annotated[int | None, _option("steps", "Steps of the environment.")] = None,
    view: Annotated[
        str | None, _option("view", "per-agent, which runs on any size, or flat.")
    ] = None,
    reward: Annotated[
        str | None,
        typer.Option(help="local or shared. Default: local, but shared when flat or wrapped."),
    ] = None,
    imitate: Annotated[
        str | None, typer.Option(metavar="CONTROLLER", help="Start by imitating this controller.")
    ] = None,
    imitation_steps: Annotated[
        int | None, _option("imitation_steps", "Steps of imitation, before the others.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The curve's lines. Default: the paper's, equal-power."),
    ] = None,
    copies: Annotated[int | None, _option("copies", "Networks played side by side.")] = None,
    width: Annotated[int | None, _option("width", "Units in each of two layers.")] = None,
    learning_rate: Annotated[
        float | None, _option("learning_rate", "At the start; it falls linearly.")
    ] = None,
    discount: Annotated[float | None, _option("discount", "Of later rewards.")] = None,
    seed: Annotated[int | None, _option("seed", "Of the model and its episodes.")] = None,
    checkpoints: Annotated[
        int | None, _option("checkpoints", "How often to measure and save.")
    ] = None,
    curve_seeds: Annotated[
        int | None, _option("curve_seeds", "Episodes for each point of the curve.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace old files.")] = False,
) -> None:
    """Train an agent, and draw its learning curve against controllers."""
    ran_env = make_env(env, scenario, parse_settings(settings or []))
    flags = {
        "algo": algo,
        "view": view,
        "reward": reward,
        "steps": steps,
        "imitate": imitate,
        "imitation_steps": imitation_steps,
        "copies": copies,
        "width": width,
        "learning_rate": learning_rate,
        "discount": discount,
        "seed": seed,
        "checkpoints": checkpoints,
        "curve_seeds": curve_seeds,
    }
    options = TrainingOptions(**{name: value for name, value in flags.items() if value is not None})
    has_own_reward = may_change_rewards(ran_env)
    if has_own_reward and reward == "local":
        raise SettingsError(f"reward: local ones ignore the reward of {env}; use 'shared'")
    if reward is None and (options.view == "flat" or has_own_reward):
        options = options.model_copy(update={"reward": "shared"})
    task = unwrap(ran_env).task_spec
    require_built_in(task, "views to train on", "train on its own spaces in Python")
    usual_rivals = filter(None, [task_type_of(task).paper_controller, DEFAULT_BASELINE])
    rivals = parse_controllers(against) if against else default_forms(usual_rivals, ran_env)
    files = Files.beside(out)
    files.prepare(may_replace=resume or overwrite)
    with needs_extra("rl", "ranenv train"):
        from ranenv.learning.training import Training
    training = Training(ran_env, options, rivals, files)
    if resume:
        training.resume()
    try:
        with progress_bars() as progress:
            rewards = training.run(progress, _report)
    except KeyboardInterrupt:
        if training.saved_steps is None:
            print("Interrupted before the first checkpoint.", file=sys.stderr)
        else:
            print(
                f"Interrupted; the same command with --resume goes on from step "
                f"{training.saved_steps:,}.",
                file=sys.stderr,
            )
        raise typer.Exit(INTERRUPTED_STATUS) from None
    print(f"Mean reward on {options.curve_seeds} unseen seeds:")
    for label, episodes in rewards.items():
        print(f"  {episodes.mean():9.4g}  {label}")
    print(f"Agent: {files.agent}\nCurve: {files.curve}")


def _report(steps: int, reward: float) -> None:
    print(f"{steps:,} steps: reward {reward:.4g}", file=sys.stderr)
