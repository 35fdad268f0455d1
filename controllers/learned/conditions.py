"""The conditions that an agent was trained under, as far as a `TaskSpec` shows them."""

from collections.abc import Iterable, Mapping
from typing import Any

from ranenv.scenarios.scenario import Scenario
from ranenv.tasks import TaskSpec

_OPTIONS = ("rate_model", "sinr_cap_db", "sinr_gap_db", "cooperation", "association")
_LOAD, _DELAY = "users per AP", "steps of delay"
_LOAD_MARGIN = 1.5  # a load within this factor of those in training counts as one of them


def conditions_of(task: TaskSpec) -> dict[str, Any]:
    """The size of the network is not among them, since an agent's inputs are local."""
    options = dict(task.options)
    return {
        "utility": task.utility.name,
        _LOAD: task.num_users / task.num_aps,
        _DELAY: task.delay_steps,
        **{name: options[name] for name in _OPTIONS if name in options},
    }


def recorded_conditions(scenario: Mapping[str, Any]) -> dict[str, list[Any]]:
    """As `gathered`, for the one `scenario` in an agent's description."""
    fields = {name: field.default for name, field in Scenario.model_fields.items()} | dict(scenario)
    return {
        _LOAD: [fields["num_users"] / fields["num_aps"]],
        _DELAY: [fields["csi_delay_steps"] + fields["action_delay_steps"]],
        **{name: [fields[name]] for name in ("utility", *_OPTIONS)},
    }


def gathered(tasks: Iterable[TaskSpec]) -> dict[str, list[Any]]:
    """Each condition's values on some tasks. Of numbers, only the extremes are kept."""
    met: dict[str, list[Any]] = {}
    for task in tasks:
        for name, value in conditions_of(task).items():
            if value not in met.setdefault(name, []):
                met[name].append(value)
    return met | {name: sorted({min(met[name]), max(met[name])}) for name in (_LOAD, _DELAY)}


def departures(task: TaskSpec, met: Mapping[str, list[Any]]) -> list[str]:
    """In words, each condition of `task` that is not among those `met` in training."""
    found = []
    for name, value in conditions_of(task).items():
        values = met[name]
        if name in (_LOAD, _DELAY):
            margin = _LOAD_MARGIN if name == _LOAD else 1
            if not min(values) / margin <= value <= max(values) * margin:
                span = " to ".join(f"{each:.3g}" for each in values)
                found.append(f"{span} {name}, not {value:.3g}")
        elif value not in values:
            found.append(f"{name}={' or '.join(map(repr, values))}, not {value!r}")
    return found
