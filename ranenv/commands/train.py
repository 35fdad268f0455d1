"""`ranenv train`: an agent, and its learning curve."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ranenv.commands.shared import INTERRUPTED_STATUS, EnvArgument
from ranenv.envs.env import unwrap
from ranenv.experiments.arguments import parse_controllers, parse_settings
from ranenv.experiments.entrants import DEFAULT_BASELINE, default_forms
from ranenv.experiments.environments import make_env
from ranenv.experiments.progress import progress_bars
from ranenv.learning.files import Files
from ranenv.learning.options import TrainingOptions
from ranenv.support.extras import needs_extra
from ranenv.support.settings import SettingsError
from ranenv.tasks import task_type_of
from ranenv.tasks.own import require_built_in
from ranenv.wrappers.layers import may_change_rewards

_DEFAULT = TrainingOptions()


def command(
    env: EnvArgument,
    out: Annotated[Path, typer.Option(help="The agent file to write, ending in .npz.")],
    algo: Annotated[str, typer.Option(help="ppo or sac.")] = _DEFAULT.algo,
    scenario: Annotated[str | None, typer.Option(help="A preset or a TOML file.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="As for compare.")
    ] = None,
    steps: Annotated[int, typer.Option(help="Steps of the environment.")] = _DEFAULT.steps,
    view: Annotated[
        str, typer.Option(help="per-agent, which runs on any size, or flat.")
    ] = _DEFAULT.view,
    reward: Annotated[
        str | None,
        typer.Option(help="local or shared. Default: local, but shared when flat or wrapped."),
    ] = None,
    imitate: Annotated[
        str | None, typer.Option(metavar="CONTROLLER", help="Start by imitating this controller.")
    ] = None,
    imitation_steps: Annotated[
        int, typer.Option(help="Steps of imitation, before the others.")
    ] = _DEFAULT.imitation_steps,
    against: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The curve's lines. Default: the paper's, equal-power."),
    ] = None,
    copies: Annotated[int, typer.Option(help="Networks played side by side.")] = _DEFAULT.copies,
    width: Annotated[int, typer.Option(help="Units in each of two layers.")] = _DEFAULT.width,
    learning_rate: Annotated[
        float, typer.Option(help="At the start; it falls linearly.")
    ] = _DEFAULT.learning_rate,
    discount: Annotated[float, typer.Option(help="Of later rewards.")] = _DEFAULT.discount,
    seed: Annotated[int, typer.Option(help="Of the model and its episodes.")] = _DEFAULT.seed,
    checkpoints: Annotated[
        int, typer.Option(help="How often to measure and save.")
    ] = _DEFAULT.checkpoints,
    curve_seeds: Annotated[
        int, typer.Option(help="Episodes for each point of the curve.")
    ] = _DEFAULT.curve_seeds,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace old files.")] = False,
) -> None:
    """Train an agent, and draw its learning curve against controllers."""
    ran_env = make_env(env, scenario, parse_settings(settings or []))
    has_own_reward = may_change_rewards(ran_env)
    if has_own_reward and reward == "local":
        raise SettingsError(f"reward: local ones ignore the reward of {env}; use 'shared'")
    reward = reward or ("shared" if view == "flat" or has_own_reward else "local")
    # The options take literals, which they check themselves.
    choices: dict[str, Any] = {"algo": algo, "view": view, "reward": reward}
    options = TrainingOptions(
        **choices,
        steps=steps,
        imitate=imitate,
        imitation_steps=imitation_steps,
        copies=copies,
        width=width,
        learning_rate=learning_rate,
        discount=discount,
        seed=seed,
        checkpoints=checkpoints,
        curve_seeds=curve_seeds,
    )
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
    print(f"Mean reward on {curve_seeds} unseen seeds:")
    for label, episodes in rewards.items():
        print(f"  {episodes.mean():9.4g}  {label}")
    print(f"Agent: {files.agent}\nCurve: {files.curve}")


def _report(steps: int, reward: float) -> None:
    print(f"{steps:,} steps: reward {reward:.4g}", file=sys.stderr)
