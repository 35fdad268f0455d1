"""`Renderer`: an environment's frames and its window. matplotlib loads with the first frame."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ranenv.envs.rendering.scene import Step, make_scene
from ranenv.envs.simulation import Simulation
from ranenv.support.arrays import Array, Observation

if TYPE_CHECKING:
    from ranenv.envs.rendering.canvas import Canvas

RENDER_MODES = ("human", "rgb_array")
FRAMES_PER_S = 10

_ALWAYS_DRAWN = ("mean_gain", "active")


class Renderer:
    """Remembers the last step, and draws it when asked; under "human", at once."""

    def __init__(self, simulation: Simulation, mode: str) -> None:
        self._simulation, self._mode = simulation, mode
        self._drawn_keys = (*_ALWAYS_DRAWN, *simulation.task.drawn_keys)
        self._obs: Observation = {}
        self._step = Step({})
        self._canvas: Canvas | None = None
        self._window: Any = None

    def look_at(self, simulation: Simulation) -> None:
        """Draw `simulation` from now on, in the same window."""
        if simulation is not self._simulation:
            self._simulation = simulation
            self._canvas = None  # it was laid out for the other scenario

    def follow(
        self, obs: Observation, actions: Any = None, info: Mapping[str, Array] | None = None
    ) -> None:
        """Take in a reset, or a step that ended in `obs`. The caller may then change its arrays."""
        acted_on = self._obs
        # The picture is of the network as it is, whatever the policy is shown.
        obs = obs | {key: values[0] for key, values in self._simulation.task.true_view().items()}
        self._obs = {key: obs[key].copy() for key in self._drawn_keys}
        if info is None:
            self._step = Step(self._obs)
        else:
            self._step = Step(acted_on, actions, {key: part.copy() for key, part in info.items()})
        if self._mode == "human":
            self.render()

    def render(self) -> Array | None:
        """The (H, W, 3) frame, unless it goes to the window."""
        if self._canvas is None:
            from ranenv.envs.rendering.canvas import Canvas

            self._canvas = Canvas(self._simulation.spec.name, self._simulation.network.scenario)
        frame = self._canvas.draw(make_scene(self._simulation, self._step))
        if self._mode == "rgb_array":
            return frame
        self._show(frame)
        return None

    def close(self) -> None:
        """A later frame opens a new window."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
        self._canvas = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_canvas": None, "_window": None}

    def _show(self, frame: Array) -> None:
        from matplotlib import pyplot

        if self._window is None:
            height, width, _ = frame.shape
            self._window = pyplot.figure(figsize=(width / 100, height / 100), dpi=100)
            self._window.add_axes((0, 0, 1, 1)).imshow(frame).axes.set_axis_off()
            if self._window.canvas.required_interactive_framework:
                self._window.show()
            else:
                logging.getLogger("ranenv").warning(
                    "render_mode: 'human' opens no window with matplotlib's backend %r; "
                    "use 'rgb_array' here",
                    pyplot.get_backend(),
                )
        self._window.axes[0].images[0].set_data(frame)
        canvas = self._window.canvas
        if canvas.required_interactive_framework and pyplot.fignum_exists(self._window.number):
            canvas.draw_idle()
            canvas.start_event_loop(1 / FRAMES_PER_S)
