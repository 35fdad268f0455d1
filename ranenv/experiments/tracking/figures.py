"""The figures that `ranenv track` draws."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ranenv.experiments.plots import Drawing, literal
from ranenv.experiments.statistics import estimate_over_seeds
from ranenv.experiments.tracking.result import Tracking
from ranenv.experiments.tracking.versus import Versus

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Style(NamedTuple):
    """How a start is drawn, in matplotlib's codes."""

    colour: str
    marker: str
    line: str


_STYLES = {
    "warm": _Style("C3", "o", "-"),
    "cold": _Style("C0", "s", "--"),
    "informed": _Style("C2", "D", "-."),
    "random": _Style("C7", "^", ":"),
    "own": _Style("C3", "o", "-"),
}
_MARKERS = "os^Dv<>PX*"
_MAX_WIDTH_INCHES = 30
_MAX_LINEAR_RATIO = 20  # of the largest gap to the least


def tracking_figure(tracking: Tracking) -> Drawing:
    """The steady gap against the budget at each speed, above the gap over time at one."""
    width_inches = min(max(2.9 * len(tracking.speeds_kmh), 7), _MAX_WIDTH_INCHES)
    return Drawing("tracking", functools.partial(_draw_tracking, tracking), (width_inches, 5.8))


def versus_figure(versus: Versus) -> Drawing:
    """Each controller's score against the speed, with a panel for each delay."""
    width_inches = min(2.4 + 3.4 * len(versus.conditions.delays), _MAX_WIDTH_INCHES)
    return Drawing("versus", functools.partial(_draw_versus, versus), (width_inches, 3.9))


def _draw_tracking(tracking: Tracking, figure: "Figure") -> None:
    num_speeds = len(tracking.speeds_kmh)
    grid = figure.add_gridspec(2, num_speeds)
    first = figure.add_subplot(grid[0, 0])
    first.set_ylabel("steady gap (%)")
    _draw_steady_gaps(first, tracking, 0)
    for column in range(1, num_speeds):
        _draw_steady_gaps(figure.add_subplot(grid[0, column], sharey=first), tracking, column)
    _draw_history(figure.add_subplot(grid[1, :]), tracking)
    figure.suptitle(literal(f"How {tracking.policy} follows a moving optimum"))
    figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _draw_steady_gaps(axes: "Axes", tracking: Tracking, speed_index: int) -> None:
    budgets = [budget or 1 for budget in tracking.iterations]
    gaps_percent = 100 * tracking.steady_gaps[speed_index]
    for start, samples in zip(tracking.starts, gaps_percent, strict=True):
        colour, marker, line = _STYLES[start]
        mean, low, high = np.array([estimate_over_seeds(point) for point in samples]).T
        axes.plot(budgets, mean, marker + line, color=colour, markersize=4, label=f"{start} start")
        axes.fill_between(budgets, low, high, color=colour, alpha=0.15, linewidth=0)
    title = f"{tracking.speeds_kmh[speed_index]:g} km/h"
    axes.set(title=title, xlabel="iterations per step", xscale="log")
    axes.set_xticks(budgets, [str(budget or "its own") for budget in tracking.iterations])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    _scale_gap_axis(axes, tracking)


def _draw_history(axes: "Axes", tracking: Tracking) -> None:
    """At the middle speed and the least budget, where a disturbance shows most."""
    middle = len(tracking.speeds_kmh) // 2
    epoch_s = tracking.scenario.epoch_s
    for start, gaps in zip(tracking.starts, 100 * tracking.gaps[middle, :, 0], strict=True):
        style = _STYLES[start]
        axes.plot(
            epoch_s * np.arange(gaps.shape[1]), gaps.mean(axis=0), style.line, color=style.colour
        )
    for step, what in tracking.disturbances:
        axes.axvline(step * epoch_s, color="black", linewidth=0.8)
        axes.annotate(
            what,
            (step * epoch_s, 1),
            xytext=(3, -11),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            fontsize=9,
        )
    budget = tracking.iterations[0]
    noun = "iteration" if budget == 1 else "iterations"
    effort = "" if budget is None else f", {budget} {noun} per step"
    title = f"{tracking.speeds_kmh[middle]:g} km/h{effort}"
    axes.set(title=title, xlabel="time (s)", ylabel="gap (%)")
    axes.margins(y=0.15)
    axes.grid(alpha=0.3)


def _scale_gap_axis(axes: "Axes", tracking: Tracking) -> None:
    """Logarithmic where gaps span decades, yet with room for those of zero and below."""
    sizes_percent = 100 * np.abs(tracking.mean_gaps)
    largest = sizes_percent.max()
    if largest > _MAX_LINEAR_RATIO * sizes_percent.min():
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(largest) - 1))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.grid(alpha=0.3)


def _draw_versus(versus: Versus, figure: "Figure") -> None:
    speeds_kmh, delays_ms = versus.conditions.speeds_kmh, versus.delays_ms
    panels = figure.subplots(1, len(delays_ms), sharey=True, squeeze=False)[0]
    for column, (axes, delay_ms) in enumerate(zip(panels, delays_ms, strict=True)):
        for index, scores in enumerate(versus.scores[:, :, column]):
            axes.plot(scores.mean(axis=1), marker=_MARKERS[index % len(_MARKERS)], markersize=4)
        late = f"{delay_ms:g} ms late" if delay_ms else "up to date"
        axes.set(title=f"channel knowledge {late}", xlabel="speed (km/h)")
        axes.set_xticks(range(len(speeds_kmh)), [f"{speed_kmh:g}" for speed_kmh in speeds_kmh])
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(versus.measure)
    figure.legend(panels[0].lines, map(literal, versus.labels), loc="outside right center")
