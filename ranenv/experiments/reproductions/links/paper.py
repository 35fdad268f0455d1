"""The published figures of the baselines, and how each is rerun. Nothing in them is fitted."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ranenv.controller import Controller
from ranenv.controllers import EqualPower, Fp, RandomPolicy, Strongest, Wmmse
from ranenv.envs.env import RanEnv
from ranenv.experiments.plots import Drawing
from ranenv.experiments.progress import Progress
from ranenv.experiments.reproductions.claims import Claim, Paper
from ranenv.experiments.reproductions.links.measures import RandomOrSilent, sum_rates
from ranenv.experiments.statistics import estimate_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AS_PUBLISHED = {"iterations": 100, "plain": True}
_FROM_RANDOM = _AS_PUBLISHED | {"start": "random"}
_TO_CONVERGENCE = {"iterations": 100_000}
_SLOW_SHARE = 0.25  # of the drops, those on which FP runs to convergence


class _Row(NamedTuple):
    """One policy, and the published figure that ours should be near, above or below."""

    measure: str
    published: float
    controller: type[Controller]
    options: Mapping[str, Any] = {}
    side: Literal["<", ">", "~"] = "~"
    delay_steps: int = 0
    drops_share: float = 1.0


class _Table(NamedTuple):
    """One published set-up."""

    preset: str
    rows: Sequence[_Row]
    is_per_link: bool = False  # whether its figures are means over the links, and not sums
    near_share: float = 0.02
    near_margin: float = 0.0
    settings: Mapping[str, Any] = {}


def _cells(preset: str, rows: Sequence[_Row], **settings: Any) -> _Table:
    """Nasir and Guo's figures come from few drops and have two decimals, so they get more room."""
    return _Table(preset, rows, True, near_share=0.05, near_margin=0.03, settings=settings)


_TABLES = (
    _Table(
        "d2d-50",
        [
            _Row("FP, 100 iterations from full power", 199.65, Fp, _AS_PUBLISHED),
            _Row("WMMSE, 100 from random powers", 200.16, Wmmse, _FROM_RANDOM),
            _Row("the 21 strongest links", 159.62, Strongest, {"count": 21}),
            _Row("FP with our defaults", 199.65, Fp, side=">"),
            _Row("FP, 100 iterations", 199.65, Fp, _AS_PUBLISHED, drops_share=_SLOW_SHARE),
            _Row("FP, converged", 199.65, Fp, _TO_CONVERGENCE, ">", drops_share=_SLOW_SHARE),
        ],
    ),
    _Table("gauss-20", [_Row("FP, 100 from random powers", 4.326, Fp, _FROM_RANDOM)]),
    _cells(
        "cells-60",
        [
            _Row("WMMSE, 100 iterations", 1.68, Wmmse, _AS_PUBLISHED),
            _Row("FP, 100 iterations", 1.59, Fp, _AS_PUBLISHED),
            _Row("FP, one slot late", 1.50, Fp, _AS_PUBLISHED, delay_steps=1),
            _Row("random powers", 0.37, RandomPolicy),
            _Row("full power", 0.35, EqualPower),
            _Row("FP with our defaults", 1.59, Fp, side=">"),
        ],
    ),
    _cells(
        "cells-50x4",
        [
            _Row("FP, 100 iterations", 1.31, Fp, _AS_PUBLISHED),
            _Row("random, with silence as a choice", 0.25, RandomOrSilent),
            _Row("our random, which always sends", 0.25, RandomPolicy, side="<"),
        ],
        subbands=1,
    ),
    _cells(
        "cells-50x4",
        [
            _Row("FP, with our choice of subbands", 2.90, Fp, _AS_PUBLISHED),
            _Row("random, with silence as a choice", 1.31, RandomOrSilent),
            _Row("our random, which always sends", 1.31, RandomPolicy),
        ],
    ),
)


def _run(drops: int, progress: Progress) -> tuple[list[Claim], list[Drawing]]:
    claims = [_claim(table, row, drops, progress) for table in _TABLES for row in table.rows]
    return claims, [Drawing("baselines", lambda figure: _draw(figure, claims), (8.0, 5.5))]


def _claim(table: _Table, row: _Row, drops: int, progress: Progress) -> Claim:
    late: dict[str, Any] = {"csi_delay_steps": row.delay_steps, "horizon": row.delay_steps + 1}
    env = RanEnv("Links", table.preset, **table.settings, **late)
    seeds = range(max(round(row.drops_share * drops), 2))
    source = " ".join([table.preset, *(f"{key}={value}" for key, value in table.settings.items())])
    advance = progress(f"{source}: {row.measure}", len(seeds))
    rates = sum_rates(env, row.controller(env.task_spec, **row.options), seeds, advance)
    rates /= env.task_spec.num_users if table.is_per_link else 1
    what = "rate per link" if table.is_per_link else "sum rate"
    fewer = f", {len(seeds)} drops" if len(seeds) < drops else ""
    return Claim(
        source=source,
        measure=f"{what}: {row.measure}{fewer}",
        paper=f"{row.published:g}" if row.side == "~" else "not given",
        ours=estimate_mean(rates),
        side=row.side,
        bound=row.published,
        unit="",
        near_share=table.near_share,
        near_margin=table.near_margin,
        digits=4,
    )


def _draw(figure: "Figure", claims: Sequence[Claim]) -> None:
    published = [claim for claim in claims if claim.side == "~"]
    mean, low, high = 100 * np.array([np.divide(c.ours, c.bound) - 1 for c in published]).T
    labels = [f"{claim.source}: {claim.measure.partition(': ')[2]}" for claim in published]
    axes = figure.subplots()
    axes.axvline(0, color="black", linewidth=0.8)
    axes.errorbar(mean, labels, xerr=(mean - low, high - mean), fmt="o", markersize=4)
    axes.invert_yaxis()
    axes.set_xlabel("ours above the published figure (%)")
    axes.grid(alpha=0.3)


PAPER = Paper(
    "The baselines of Shen et al. (d2d-50, gauss-20) and of Nasir and Guo (cells-60, cells-50x4)",
    _run,
    drops=2000,
)
