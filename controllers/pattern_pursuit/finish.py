"""ranenv's last improvements to a step's plan, which the next step does not inherit."""

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import MAX_DENSITY, options_of
from ranenv.tasks.multicell.scheduling import as_action
from ranenv.tasks.planning import gain_by_block

from .band import Band
from .budget import spend_budgets
from .pool import Pool
from .problem import Problem
from .rates import placed_rates
from .subbands import pad_subbands, shift_widths
from .widths import max_min_widths


def final_action(
    task: TaskSpec, obs: Observation, problem: Problem, plan: Pool | Band
) -> dict[str, Array]:
    """The `plan` as an action, with its saved power spent and its widths fitted once more."""
    radio, objective, coherent = options_of(task), problem.objective, problem.coherent
    widths, pairing = plan.widths, plan.pairing
    density = radio.even_density * plan.power
    gains = gain_by_block(task, obs).astype(np.float64, order="C")
    peak = radio.peak_density or MAX_DENSITY
    max_min = task.utility.name == "max_min"

    def within_budget(widths: Array) -> Array:
        return np.asarray(density / np.maximum(widths @ density, 1))

    def rates_at(widths: Array) -> Array:
        return placed_rates(gains, coherent, *problem.curve, pairing, within_budget(widths), widths)

    if problem.power_control and peak > 1 and not max_min:
        spend_budgets(gains, coherent, *problem.curve, objective, widths, pairing, peak, density)
    if isinstance(plan, Band):
        widths = shift_widths(objective, rates_at, widths, max_min)
        density = within_budget(widths)
    elif max_min:
        widths = max_min_widths(objective, plan.rates, widths)
    return as_action(*pad_subbands(radio.subbands, widths, pairing, density))
