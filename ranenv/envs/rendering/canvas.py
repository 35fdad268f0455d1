"""Draws scenes with matplotlib: a map of the network, and beside it each AP's spectrum."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ranenv.envs.rendering.scene import Scene
from ranenv.network.layout import make_layout
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

_SIZE_INCHES = (9.6, 5.6)
_DPI = 100
_LINK_COLOUR = "#7a869a"
_JOINT_LINK_COLOUR = "#e8590c"
_FAILED_COLOUR = "#c92a2a"
_FAINT_COLOUR = "#adb5bd"
_HOT_SPOT_COLOUR = "#ffd43b"
_RATE_SCALE = ScalarMappable(LogNorm(0.01, 10, clip=True), "viridis")
_DENSITY_SCALE = ScalarMappable(LogNorm(0.01, 10), colormaps["YlGnBu"].with_extremes(bad="white"))
_MAX_NUMBERED_APS = 50
_FAINTEST_LINK = 1e-3  # of its user's strongest


class Canvas:
    """Axes, scales and legend are drawn once for each view; only the scene is drawn every time."""

    def __init__(self, task: str, scenario: Scenario) -> None:
        self._task, self._scenario = task, scenario
        self._figure = Figure(_SIZE_INCHES, _DPI)
        self._agg = FigureCanvasAgg(self._figure)
        self._map = self._figure.add_axes((0.075, 0.17, 0.5, 0.76))
        self._band = self._figure.add_axes((0.705, 0.17, 0.2, 0.76))
        self._shifts_m = np.zeros((1, 2))
        self._view_m = np.array([[np.inf] * 2, [-np.inf] * 2])
        self._background: object = None
        self._marker_scale = float(np.clip(np.sqrt(40 / scenario.num_users), 0.35, 1))
        # The two ends of a pair are so close that large markers and numbers would hide them.
        self._has_pairs = scenario.layout == "pairs"

    def draw(self, scene: Scene) -> Array:
        """A fresh (H, W, 3) uint8 frame."""
        if self._background is None:
            self._draw_axes_and_scales(scene)
        self._keep_in_view(np.concatenate([scene.aps_m, scene.users_m]))
        self._agg.restore_region(self._background)  # type: ignore[no-untyped-call]
        present = scene.rate[scene.present]
        caption = f"{self._task} at {scene.time_s:.5g} s"
        if present.any():
            caption += f", mean rate {present.mean():.3g} bit/s/Hz"
        title = self._figure.text(0.075, 0.945, caption, fontsize=11)
        links = (*self._fixed_links(scene), self._links(scene))
        for artist in (*links, *self._stations(scene), *self._spectrum(scene), title):
            self._figure.draw_artist(artist)
            artist.remove()
        return np.array(np.asarray(self._agg.buffer_rgba())[..., :3])  # type: ignore[no-untyped-call]

    def _draw_axes_and_scales(self, scene: Scene) -> None:
        figure, aps = self._figure, self._scenario.num_aps
        self._band.set(xlim=(0, 1), ylim=(aps - 0.5, -0.5), xlabel="share of the band")
        self._band.set_title("spectrum of each AP", fontsize=11)
        self._band.yaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        rates = figure.colorbar(
            _RATE_SCALE, figure.add_axes((0.585, 0.17, 0.012, 0.76)), format="%g"
        )
        rates.set_label("user's rate (bit/s/Hz)", labelpad=0)
        power = figure.colorbar(
            _DENSITY_SCALE, figure.add_axes((0.92, 0.17, 0.012, 0.76)), format="%g"
        )
        power.set_label("power density (1: the budget, spread evenly)", labelpad=0)
        figure.legend(
            handles=_legend(scene), loc="lower center", ncols=7, frameon=False, fontsize=9
        )
        self._map.set_autoscale_on(False)
        if scene.schematic:
            self._map.set(xticks=[], yticks=[], xlabel="schematic: given gains have no positions")
            self._keep_in_view(np.array([[-1.0, -1.0], [1.0, 1.0]]))
            return
        layout = make_layout(self._scenario)
        self._shifts_m, walls_m = layout.shifts_m, layout.area.walls_m
        self._map.add_collection(LineCollection(list(walls_m), colors="#ced4da", linewidths=1))
        self._map.set(xlabel="east (m)", ylabel="north (m)")
        self._map.tick_params(labelsize=8)
        self._keep_in_view(walls_m.reshape(-1, 2))

    def _keep_in_view(self, points_m: Array) -> None:
        """Widen the map, with equal scales, if any of the (n, 2) points is outside it."""
        if ((self._view_m[0] <= points_m) & (points_m <= self._view_m[1])).all():
            return
        low_m = np.minimum(self._view_m[0], points_m.min(axis=0))
        high_m = np.maximum(self._view_m[1], points_m.max(axis=0))
        shape = np.array(self._map.bbox.size) / min(self._map.bbox.size)
        half_m = 0.53 * shape * max(((high_m - low_m) / shape).max(), 1.0)
        self._view_m = (low_m + high_m) / 2 + np.array([-half_m, half_m])
        self._map.set(xlim=self._view_m[:, 0], ylim=self._view_m[:, 1])
        self._agg.draw()  # type: ignore[no-untyped-call]
        self._background = self._agg.copy_from_bbox(self._figure.bbox)  # type: ignore[no-untyped-call]

    def _segments(self, scene: Scene, user: Array, ap: Array) -> list[Array]:
        """The (2, 2) ends of n links. Under wrap-around, each leads to its AP's nearest copy."""
        users_m, copies_m = scene.users_m[user], scene.aps_m[ap][:, None] + self._shifts_m
        nearest = ((copies_m - users_m[:, None]) ** 2).sum(axis=2).argmin(axis=1)
        return list(np.stack([users_m, copies_m[np.arange(len(ap)), nearest]], axis=1))

    def _fixed_links(self, scene: Scene) -> list[Artist]:
        """Faint lines, which those of the links that send cover."""
        if scene.fixed_aps is None:
            return []
        user = np.flatnonzero(scene.present)
        segments = self._segments(scene, user, scene.fixed_aps[user])
        lines = LineCollection(segments, colors=_FAINT_COLOUR, linewidths=0.8, linestyles=":")
        return [self._map.add_collection(lines, autolim=False)]

    def _links(self, scene: Scene) -> Artist:
        usage = scene.usage
        shown = usage.links > _FAINTEST_LINK * usage.links.max(axis=1, keepdims=True)
        user, ap = np.nonzero(shown & scene.working)
        lines = LineCollection(
            self._segments(scene, user, ap),
            colors=np.where(usage.joint[user, ap], _JOINT_LINK_COLOUR, _LINK_COLOUR).tolist(),
            linewidths=self._marker_scale * (0.4 + 3 * np.sqrt(usage.links[user, ap].clip(0, 1))),
            alpha=0.8,
        )
        return self._map.add_collection(lines, autolim=False)

    def _stations(self, scene: Scene) -> list[Artist]:
        def mark(places_m: Array, marker: str, size: float, colour: Any, edge: float = 0) -> Artist:
            outline = "#343a40" if marker == "o" else None
            x_m, y_m = places_m.T
            return self._map.scatter(
                x_m, y_m, size, colour, marker=marker, edgecolors=outline, lw=edge
            )

        size = (40 if self._has_pairs else 60) * self._marker_scale**2
        colours = _RATE_SCALE.to_rgba(np.maximum(scene.rate[scene.present], 1e-3))
        colours[scene.rate[scene.present] == 0] = 1
        artists = [
            mark(scene.hot_spots_m, "*", 500, _HOT_SPOT_COLOUR),
            mark(scene.users_m[~scene.present], "+", size / 2, _FAINT_COLOUR, edge=1),
            mark(scene.users_m[scene.present], "o", size, colours, edge=0.5),
            mark(
                scene.aps_m[scene.working], "^", size / 2 if self._has_pairs else 20 + size, "black"
            ),
            mark(scene.aps_m[~scene.working], "X", 30 + size, _FAILED_COLOUR),
        ]
        if len(scene.aps_m) <= _MAX_NUMBERED_APS and not self._has_pairs:
            style = {
                "textcoords": "offset points",
                "xytext": (4, 3),
                "fontsize": 5 + 3 * self._marker_scale,
            }
            artists += [
                self._map.annotate(str(ap), place_m, **style)  # type: ignore[arg-type]
                for ap, place_m in enumerate(scene.aps_m)
            ]
        return artists

    def _spectrum(self, scene: Scene) -> list[Artist]:
        edges = np.append(0, scene.usage.widths.cumsum())
        density = np.ma.masked_equal((scene.usage.density * scene.working).T, 0)
        rows = np.arange(len(density) + 1) - 0.5
        outline = 0.3 if len(density) <= _MAX_NUMBERED_APS else 0
        style = {"cmap": _DENSITY_SCALE.cmap, "norm": _DENSITY_SCALE.norm, "linewidth": outline}
        return [self._band.pcolormesh(edges, rows, density, edgecolors=_FAINT_COLOUR, **style)]  # type: ignore[arg-type]


def _legend(scene: Scene) -> list[Line2D]:
    def mark(label: str, marker: str, colour: str, face: str | None = None) -> Line2D:
        return Line2D([], [], ls="", marker=marker, color=colour, mfc=face or colour, label=label)

    joint = Line2D([], [], color=_JOINT_LINK_COLOUR, lw=2, label="joint link")
    silent = Line2D([], [], color=_FAINT_COLOUR, ls=":", label="silent link")
    return [
        mark("AP", "^", "black"),
        mark("failed AP", "X", _FAILED_COLOUR),
        mark("user (white: no rate)", "o", "#343a40", "white"),
        mark("absent", "+", _FAINT_COLOUR),
        Line2D([], [], color=_LINK_COLOUR, lw=2, label="link (wider: more power)"),
        joint if scene.fixed_aps is None else silent,
        *([mark("hot spot", "*", _HOT_SPOT_COLOUR)] if len(scene.hot_spots_m) else []),
    ]
