"""One episode of several controllers, side by side, as a GIF: `ranenv compare --animate`."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from ranenv.controller import remark_on
from ranenv.envs.env import unwrap
from ranenv.envs.rendering.renderer import FRAMES_PER_S
from ranenv.experiments.entrants import Entrant
from ranenv.experiments.environments import remade
from ranenv.experiments.plots import check_picture_path
from ranenv.experiments.progress import Progress
from ranenv.experiments.results.wording import printable, with_remark
from ranenv.registry import make_controller
from ranenv.support.arrays import Array
from ranenv.support.writing import replacing, writing_to

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PANELS = 4
MAX_FRAMES = 60
_PANELS_PER_ROW = 2
_BANNER_PIXELS = 32
_FONT_PIXELS = 20
_LABEL_CORNER_PIXELS = (72, 8)  # from the banner's top left


def check_animation(env: gym.Env[Any, Any], path: Path) -> None:
    """Raise for what `animate` could not draw or write, so that no long run comes before."""
    check_picture_path(path, (".gif",))
    remade(env, render_mode="rgb_array")


def animate(
    env: gym.Env[Any, Any], entrants: Sequence[Entrant], path: Path, progress: Progress
) -> None:
    """Draw seed 0 under the first four `entrants`, in at most 60 evenly spaced frames."""
    check_animation(env, path)
    horizon = unwrap(env).scenario.horizon
    shown = range(0, horizon, math.ceil(horizon / MAX_FRAMES))
    panels = [_frames(env, entrant, shown) for entrant in entrants[:MAX_PANELS]]
    advance = progress("Drawing", len(shown))
    frames = []
    for pictures in zip(*panels, strict=True):
        frames.append(_side_by_side(pictures))
        advance()
    first, *others = frames
    frame_ms = 1000 // FRAMES_PER_S
    with writing_to(path), replacing(path) as file:
        first.save(file, "GIF", save_all=True, append_images=others, duration=frame_ms, loop=0)


def _frames(like: gym.Env[Any, Any], entrant: Entrant, shown: range) -> Iterator[Array]:
    env = remade(like, render_mode="rgb_array")
    policy = make_controller(entrant.name, env, **entrant.options)
    label = with_remark(entrant.label, remark_on(policy))
    policy.reset(seed=0)
    obs, _ = env.reset(seed=0)
    for step in range(shown[-1] + 1):
        obs, *_ = env.step(policy.act(obs))
        if step in shown:
            yield _labelled(np.asarray(env.render()), label)


def _labelled(frame: Array, label: str) -> Array:
    from matplotlib.font_manager import FontProperties, findfont
    from PIL import Image, ImageDraw, ImageFont

    banner = Image.new("RGB", (frame.shape[1], _BANNER_PIXELS), "white")
    font = ImageFont.truetype(findfont(FontProperties(weight="bold")), _FONT_PIXELS)
    ImageDraw.Draw(banner).text(_LABEL_CORNER_PIXELS, printable(label), "black", font)
    return np.vstack([np.asarray(banner), frame])


def _side_by_side(pictures: Sequence[Array]) -> "Image":
    """Two to a row, with a palette, which takes a third of the memory."""
    from PIL import Image

    columns = min(len(pictures), _PANELS_PER_ROW)
    tiles = list(pictures)
    while len(tiles) % columns:
        tiles.append(np.full_like(pictures[0], 255))  # white
    rows = [np.hstack(tiles[first : first + columns]) for first in range(0, len(tiles), columns)]
    return Image.fromarray(np.vstack(rows)).quantize(method=Image.Quantize.FASTOCTREE)
