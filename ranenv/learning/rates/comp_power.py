"""The rates of CompPower."""

from torch import Tensor

from ranenv.learning.rates.formula import Efficiency, Formula, Tensors, own_and_others
from ranenv.tasks import TaskSpec


def _rates(
    task: TaskSpec, obs: Tensors, action: Tensor, addressed: Tensor, efficiency: Efficiency
) -> Tensor:
    """Equation (1) of Zhang et al., for (..., U, K) shares of the antennas' budgets."""
    gain, channel = obs["gain"], obs["channel"]
    shares = action.clamp(min=0) * addressed.unsqueeze(-1)
    requested = gain.new_zeros(gain.shape).scatter_add(-1, obs["cluster"], shares)
    power = requested / requested.sum(-2, keepdim=True).clamp(min=1)
    signal, heard = own_and_others(gain @ power.mT)
    interference = (heard * (channel.unsqueeze(-1) == channel.unsqueeze(-2))).sum(-1)
    return efficiency(signal / (1 + interference))


FORMULA = Formula(("gain", "cluster", "channel"), _rates)
