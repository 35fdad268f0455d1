"""Opens agent files of either kind, and knows which of them ship with ranenv."""

import warnings
from pathlib import Path

from ranenv.support.settings import SettingsError
from ranenv.tasks import TaskSpec

from . import agent as view_agent
from .conditions import departures, recorded_conditions
from .files import SUFFIX, read_agent
from .graph import agent as graph_agent

SHIPPED = Path(__file__).parent / "shipped"

AnyAgent = view_agent.Agent | graph_agent.GraphAgent


def load_agent(path: Path) -> AnyAgent:
    """Read an agent file. Whatever is wrong with it is a `SettingsError`."""
    try:
        found, header, arrays = read_agent(path)
        if found == view_agent.FORMAT:
            return view_agent.Agent.from_arrays(header, arrays)
        if found == graph_agent.FORMAT:
            return graph_agent.GraphAgent.from_arrays(header, arrays)
        formats = f"{view_agent.FORMAT} and {graph_agent.FORMAT}"
        raise SettingsError(f"has format {found!r}, but this ranenv reads formats {formats}")
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def has_shipped_agent(task_name: str) -> bool:
    """Whether `learned` can play a task without a file."""
    return task_name in graph_agent.PLAYERS or view_agent_path(task_name).exists()


def shipped_path(task: TaskSpec) -> Path:
    """The graph agent for this kind of scenario, or else the agent for the per-agent view."""
    if player := graph_agent.PLAYERS.get(task.name):
        return SHIPPED / f"{task.name}-{player.kind_of(task)}{SUFFIX}"
    return view_agent_path(task.name)


def view_agent_path(task_name: str) -> Path:
    """The shipped agent for a task's per-agent view."""
    return SHIPPED / f"{task_name}{SUFFIX}"


def warn_outside_training(agent: AnyAgent, task: TaskSpec) -> None:
    """A comparison with an agent far from home says little about learning."""
    about = agent.description
    met = recorded_conditions(about.scenario)
    if isinstance(about, graph_agent.GraphDescription):
        met |= about.conditions
    if found := departures(task, met):
        warnings.warn(
            f"learned: was trained with {', and with '.join(found)}, so it may do badly here; "
            "ranenv train makes an agent for this scenario",
            stacklevel=4,
        )
