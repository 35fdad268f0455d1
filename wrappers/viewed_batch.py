"""`ViewedBatch`: networks that run their episodes under one view."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ranenv.envs.delays import with_rows
from ranenv.envs.problem import spec_changes
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import TaskSpec
from ranenv.tasks.actions import action_parts, real_array

from .views import View
from .views.base import Decision, Scene, of_member


class ViewedBatch:
    """The scene and the memory of B networks, from step to step.

    The options of a reset may give a member another task than the rest. Members with the same task
    form a group, whose view is called once.

    Attributes:
        view: for the networks' own task. All members' views have its agents and its spaces.
    """

    def __init__(self, view: View, size: int) -> None:
        self.view = view
        self._specs = [view.task] * size
        self._views = [view] * size
        self._groups: list[tuple[View, Array]] = [(view, np.arange(size))]
        self._initial_memory = view.initial_memory()
        self._memory = {
            key: np.repeat(values[None], size, axis=0)
            for key, values in self._initial_memory.items()
        }
        self._scene: Scene = {}

    @property
    def scene(self) -> Scene:
        """What the views have read from the last observation."""
        self.require_reset()
        return self._scene

    def require_reset(self) -> None:
        """Raise unless episodes have begun."""
        if not self._scene:
            raise ResetNeeded("no episode has begun; call reset() first")

    def begin(self, specs: Mapping[int, TaskSpec], obs: Observation) -> Array:
        """The (B, n, F) features of `obs`, in which the members in `specs` have just been reset."""
        self._scene = {}  # until the new tasks are known to fit
        changed = {
            member: spec for member, spec in specs.items() if spec is not self._specs[member]
        }
        if changed:
            self._change_tasks(changed)
        self._memory = with_rows(self._memory, list(specs), self._initial_memory)
        return self._observe(obs)

    def decide(self, entries: Array) -> Decision:
        """What (B, action_size) `entries` ask for. Nothing changes until `follow` is called."""
        decision: Decision = self.by_group("decide", entries, self.scene, self._memory)
        return decision

    def follow(self, decision: Decision, obs: Observation) -> Array:
        """The (B, n, F) features of `obs`, which came after `decision` was played."""
        self._memory = self.by_group("remember", decision, self.scene, self._memory)
        return self._observe(obs)

    def view_action(self, member: int, action: Any) -> Array:
        """The n agents' actions that come closest to a controller's `action` for one `member`."""
        view = self._views[member]
        scene = {key: values[member] for key, values in self.scene.items()}
        checked = checked_task_action(view.task, action)
        nearest = view.nearest_entries(checked, scene, of_member(self._memory, member))
        entries = nearest.clip(-1, 1).reshape(-1, view.num_actions)
        return view.levels.nearest(entries) if view.levels else entries.astype(np.float32)

    def by_group(self, method: str, *batches: Any) -> Any:
        """All members' result of a view's `method`. Each batch is an array or a dict of them."""
        if len(self._groups) == 1:
            return getattr(self._groups[0][0], method)(*batches)
        parts = [
            getattr(view, method)(*(of_member(batch, members) for batch in batches))
            for view, members in self._groups
        ]
        return _merged(parts, [members for _, members in self._groups])

    def _observe(self, obs: Observation) -> Array:
        self._scene = self.by_group("read", obs)
        return np.asarray(self.by_group("observe", self._scene, self._memory))

    def _change_tasks(self, specs: Mapping[int, TaskSpec]) -> None:
        known = [self.view, *(view for view, _ in self._groups)]
        views = {}
        for spec in {id(spec): spec for spec in specs.values()}.values():
            view = next((each for each in known if not spec_changes(each.task, spec)), None)
            if view is None:
                known.append(view := self.view.on(spec))
                if (view.grid, view.agent_spaces()) != (self.view.grid, self.view.agent_spaces()):
                    raise SettingsError(
                        "options: would change the agents or their spaces; reset again"
                    )
            views[id(spec)] = view
        for member, spec in specs.items():
            self._specs[member], self._views[member] = spec, views[id(spec)]
        members = collections.defaultdict(list)
        for member, view in enumerate(self._views):
            members[view].append(member)
        self._groups = [(view, np.array(group)) for view, group in members.items()]


class LateDecisions:
    """Tells which decision takes effect in a step, where the members' actions are late."""

    def __init__(self, size: int) -> None:
        self._delay_steps = np.zeros(size, np.int64)
        self._age_steps = np.zeros(size, np.int64)
        self._newest_first = collections.deque[Decision]()

    def begin(self, delay_steps: Mapping[int, int]) -> None:
        """Begin some members' episodes, each with its own delay."""
        self._delay_steps[list(delay_steps)] = list(delay_steps.values())
        self._age_steps[list(delay_steps)] = 0

    def due(self, decision: Decision) -> Decision:
        """Queue `decision`. Until an episode is as old as its delay, its first one holds."""
        lag = np.minimum(self._delay_steps, self._age_steps)
        self._age_steps += 1
        self._newest_first.appendleft(decision)
        while len(self._newest_first) > lag.max() + 1:
            self._newest_first.pop()
        if lag.min() == lag.max():
            return self._newest_first[-1]
        groups = {steps: np.flatnonzero(lag == steps) for steps in set(lag.tolist())}
        parts = [of_member(self._newest_first[steps], group) for steps, group in groups.items()]
        merged: Decision = _merged(parts, list(groups.values()))
        return merged


def checked_task_action(task: TaskSpec, action: Any) -> Any:
    """A controller's action as finite arrays of the right shapes, or an `ActionError`."""
    space = task.action_space
    if not isinstance(space, spaces.Dict):
        return real_array("action", action, space.shape or ())
    parts = dict(zip(space, action_parts(action, tuple(space)), strict=True))
    return {
        key: real_array(key, part, space[key].shape or ()) if space[key].shape else part
        for key, part in parts.items()
    }


def _merged(parts: list[Any], groups: list[Array]) -> Any:
    """One batch, from a part for each of the `groups` of members."""
    if isinstance(parts[0], dict):
        return {key: _merged([part[key] for part in parts], groups) for key in parts[0]}
    return np.concatenate(parts)[np.argsort(np.concatenate(groups))]
