"""The rates of Multicell, for a pairing of indices or of probabilities. Equations are Li & Guo's.

The band is cut into P pieces, on each of which both the action and the channel are the same.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ranenv.learning.rates.formula import Efficiency, Formula, Tensors, gain_by_block, one_hot
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import MulticellOptions, options_of

_TIE_BREAK = 1e-20  # a density too small to count, which ranks APs without power by their gains


class Pieces(NamedTuple):
    """The overlaps of subbands with blocks, all (..., P). Some have no width."""

    subband: Tensor
    block: Tensor
    width: Tensor


def multicell_rates(
    options: MulticellOptions,
    gain: Tensor,
    action: Tensors,
    may_serve: Tensor,
    efficiency: Efficiency,
) -> Tensor:
    """(..., U) rates by (P2b), in bit/s per hertz of the whole band.

    Args:
        options: the task's.
        gain: (..., n, U, A) on n equal blocks, where n is 1 on a flat channel.
        action: `spectrum` (..., L) and `power` (..., L, A), which need not keep to their limits,
            and `pairing`, as (..., L, A) int64 users or as (..., L, A, U) probabilities.
        may_serve: (..., A, U), 1 where an AP can send to a user, and 0 where it would be silent.
        efficiency: the rate at each SINR.
    """
    pairing, may_serve = action["pairing"], may_serve.unsqueeze(-3)
    is_relaxed = pairing.is_floating_point()
    if is_relaxed:
        pairing = pairing * may_serve
        sends = pairing.sum(-1)
    else:
        allowed = may_serve.take_along_dim(pairing.clamp(min=0).unsqueeze(-1), dim=-1)
        pairing = torch.where(allowed.squeeze(-1) > 0, pairing, -1)
        sends = pairing >= 0
    widths = normalised_widths(action["spectrum"])
    density = limited_density(action["power"], widths, sends, options.peak_density)
    if gain.shape[-3] > 1:
        subband, block, widths = cut(widths, gain.shape[-3])
        gain, pairing = _rows(gain, block), _rows(pairing, subband)
        density = _rows(density, subband)
    rules = options.cluster_size, options.coherent
    if is_relaxed:
        by_piece = relaxed_efficiencies(gain, pairing, density, *rules, efficiency)
    else:
        by_piece = efficiency(sinrs(gain, pairing, density, *rules))
    return (widths.unsqueeze(-1) * by_piece).sum(-2)


def normalised_widths(spectrum: Tensor) -> Tensor:
    """(..., L) widths that sum to 1. If none is positive, they are equal."""
    widths = spectrum.clamp(min=0)
    widths = torch.where(widths.sum(-1, keepdim=True) > 0, widths, 1)
    return widths / widths.sum(-1, keepdim=True)


def limited_density(power: Tensor, widths: Tensor, sends: Tensor, peak: float | None) -> Tensor:
    """(..., L, A) densities, clipped to the peak and then scaled to the budget.

    `sends` is the probability that an AP is not silent, and the density is what it then sends.
    """
    density = power.clamp(0, peak)
    spent = (widths.unsqueeze(-1) * sends * density).sum(-2, keepdim=True)
    return density / spent.clamp(min=1)


def cut(widths: Tensor, blocks: int) -> Pieces:
    """Lay the (..., L) `widths` side by side over that many `blocks`."""
    subband_ends = widths.cumsum(-1)[..., :-1]
    block_ends = torch.arange(1, blocks, dtype=widths.dtype, device=widths.device) / blocks
    ends = torch.cat([subband_ends, block_ends.expand(*widths.shape[:-1], -1)], dim=-1)
    ends, order = ends.sort(dim=-1, stable=True)
    ends_subband = pad(order < subband_ends.shape[-1], (1, 0))
    subband = ends_subband.cumsum(-1)
    block = torch.arange(subband.shape[-1], device=widths.device) - subband
    width = pad(ends.clamp(max=1), (0, 1), value=1) - pad(ends.clamp(max=1), (1, 0))
    return Pieces(subband, block, width)


def sinrs(
    gain: Tensor, pairing: Tensor, density: Tensor, cluster_size: int, coherent: bool
) -> Tensor:
    """(..., P, U) linear SINRs in (24) or (25), for (..., P, A) users and densities.

    `gain` is (..., P, U, A) or (..., 1, U, A). Of the APs that name a user, the `cluster_size`
    strongest serve it, and the others interfere.
    """
    user, sends = pairing.clamp(min=0), pairing >= 0
    heard_gain = gain.take_along_dim(user.unsqueeze(-1), dim=-2)  # row a: by the user of AP a
    received = heard_gain * (density * sends).unsqueeze(-2)
    same_user = pairing.unsqueeze(-1) == pairing.unsqueeze(-2)
    strength = heard_gain.diagonal(dim1=-2, dim2=-1) * (density + _TIE_BREAK)
    place = strength.argsort(dim=-1, descending=True, stable=True).argsort(dim=-1)
    rank = (same_user & (place.unsqueeze(-2) < place.unsqueeze(-1))).sum(-1)
    in_cluster = same_user & (rank < cluster_size).unsqueeze(-2)
    signal = (received * in_cluster).sum(-1)
    if coherent and cluster_size > 1:
        amplitude = _root(received.diagonal(dim1=-2, dim2=-1)).unsqueeze(-2) * in_cluster
        signal = signal + 2 * (amplitude * _sum_before(amplitude)).sum(-1)
    sinr = signal / (1 + (received * ~in_cluster).sum(-1))
    by_user = sinr.new_zeros((*sinr.shape[:-1], gain.shape[-2]))
    return by_user.scatter_add(-1, user, sinr * (sends & (rank == 0)))


def relaxed_efficiencies(
    gain: Tensor,
    pairing: Tensor,
    density: Tensor,
    cluster_size: int,
    coherent: bool,
    efficiency: Efficiency,
) -> Tensor:
    """(..., P, U) bit/s/Hz where each AP draws its user by the (..., P, A, U) `pairing`.

    It is the expectation over which AP leads, as the strongest of those that name the user. The
    weaker ones of the cluster count with their mean signal, and all others with their mean
    interference. Without cooperation and without a chance of silence, that is the expected rate.
    """
    density = density.unsqueeze(-2)
    # From here on the last two axes are (U, A), with each user's strongest AP first.
    order = (gain * (density + _TIE_BREAK)).argsort(dim=-1, descending=True, stable=True)
    received = (gain * density).gather(-1, order)
    names = pairing.mT.gather(-1, order)
    sends = pairing.sum(-1).unsqueeze(-2).expand_as(order).gather(-1, order)
    leads = names * pad(1 - names[..., :-1], (1, 0), value=1).cumprod(-1)
    signal, interferes = received, sends
    if cluster_size > 1:
        joins = names * (cluster_size - _sum_before(names)).clamp(0, 1)
        interferes = (sends - joins).clamp(min=0)  # against rounding
        signal = received + _sum_after(joins * received)
        if coherent:
            amplitude = _root(received)
            cross_terms = 2 * amplitude * _sum_after(joins * amplitude)
            signal = signal + cross_terms + _sum_after(joins * cross_terms)
    noise = 1 + _sum_before(sends * received) + _sum_after(interferes * received)
    return (leads.mT * efficiency((signal / noise).mT)).sum(-2)


def _root(power: Tensor) -> Tensor:
    """The square root, with a slope of 0 in place of an infinite one at 0.

    Only a coherent sum's cross terms take it, so an AP without power keeps its own term's slope.
    """
    is_sent = power > torch.finfo(power.dtype).tiny
    return torch.where(is_sent, power, 1).sqrt() * is_sent


def _sum_before(values: Tensor) -> Tensor:
    """For each entry of the last axis, the sum of the earlier ones."""
    return pad(values[..., :-1], (1, 0)).cumsum(-1)


def _sum_after(values: Tensor) -> Tensor:
    return _sum_before(values.flip(-1)).flip(-1)


def _rows(values: Tensor, index: Tensor) -> Tensor:
    """The rows of `values` that the (..., P) `index` names, along the axis after the batch's."""
    padding = (1,) * (values.ndim - index.ndim)
    return values.take_along_dim(index.reshape(*index.shape, *padding), dim=index.ndim - 1)


def _rates(
    task: TaskSpec, obs: Tensors, action: Tensors, addressed: Tensor, efficiency: Efficiency
) -> Tensor:
    may_serve = addressed.unsqueeze(-2).expand(*addressed.shape[:-1], task.num_aps, -1)
    if "serving" in obs:
        may_serve = may_serve * one_hot(obs["serving"], task.num_aps).mT
    return multicell_rates(options_of(task), gain_by_block(obs), action, may_serve, efficiency)


FORMULA = Formula(("gain", "block_gain", "serving"), _rates)
