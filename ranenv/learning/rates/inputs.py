"""Turns the arguments of a rate function into checked tensors of one type, device and batch."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor

_ROUNDING = 1e-3  # by which probabilities may miss their limits


class _Part(NamedTuple):
    """One argument, and the axes that it has behind its leading ones."""

    values: Tensor
    shape: tuple[int, ...]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[: self.values.ndim - len(self.shape)])


def checked_tensors(
    obs: Mapping[str, Any],
    action: Mapping[str, Any],
    observation_space: spaces.Dict,
    action_spaces: Mapping[str, Any],
) -> tuple[dict[str, Tensor], dict[str, Tensor]]:
    """Some keys of an observation and all parts of an action, with the same leading axes.

    Indices become int64. An action's indices count as probabilities if they have one leading axis
    more than any of its other parts.
    """
    given = {**obs, **action}
    tensors = {name: as_tensor(name, values) for name, values in given.items()}
    boxes: dict[str, Any] = {**observation_space.spaces, **action_spaces}
    real = [name for name in given if boxes[name].dtype.kind == "f"]
    # Tensors decide, since an array of float64 is often that by chance.
    deciding = [name for name in real if isinstance(given[name], Tensor)] or real
    is_double = any(tensors[name].dtype == torch.float64 for name in deciding)
    dtype = torch.float64 if is_double else torch.float32
    devices = (values.device for values in tensors.values() if values.device.type != "cpu")
    device = next(devices, torch.device("cpu"))

    parts = {}
    for name in real:
        is_signed = name in action or boxes[name].low.flat[0] < 0
        parts[name] = _reals(name, tensors[name].to(device, dtype), boxes[name].shape, is_signed)
    action_axes = max(len(parts[name].batch_shape) for name in real if name in action)
    for name in given.keys() - real:
        box, values = boxes[name], tensors[name]
        if name in action and values.ndim > action_axes + len(box.shape):
            parts[name] = _probabilities(name, values.to(device, dtype), box)
        else:
            parts[name] = _indices(name, values, box, device)
    batch_shape = _common_batch(parts)
    batched = {name: values.expand(*batch_shape, *shape) for name, (values, shape) in parts.items()}
    return {key: batched[key] for key in obs}, {key: batched[key] for key in action}


def as_tensor(name: str, values: Any) -> Tensor:
    """`values`, with any complex numbers as a last axis of their two parts."""
    if not isinstance(values, Tensor):
        try:
            values = torch.from_numpy(np.require(values, requirements=("C", "W")))
        except (TypeError, ValueError, RuntimeError):
            found = type(values).__name__
            raise ValueError(
                f"{name}: should be one tensor or array of numbers, not this {found}"
            ) from None
    tensor: Tensor = torch.view_as_real(values.resolve_conj()) if values.is_complex() else values
    return tensor


def _reals(name: str, values: Tensor, shape: tuple[int, ...], is_signed: bool) -> _Part:
    _require_shape(name, values, shape)
    lowest, highest = _extremes(values)
    if not (math.isfinite(lowest) and math.isfinite(highest)):
        raise ValueError(f"{name}: should be finite, but has a NaN or an infinity")
    if lowest < 0 and not is_signed:
        raise ValueError(
            f"{name}: has {lowest:g}, but should be as the task observes it, and so not negative"
        )
    return _Part(values, shape)


def _indices(name: str, values: Tensor, box: spaces.Box, device: torch.device) -> _Part:
    _require_shape(name, values, box.shape)
    first, last = _index_range(box)
    lowest, highest = _extremes(values)
    is_whole = not values.is_floating_point() or torch.equal(values, values.round())
    if not (is_whole and first <= lowest and highest <= last):
        raise ValueError(f"{name}: should have whole numbers from {first} to {last}")
    return _Part(values.to(device, torch.int64), box.shape)


def _probabilities(name: str, values: Tensor, box: spaces.Box) -> _Part:
    shape = (*box.shape, _index_range(box)[1] + 1)
    if tuple(values.shape[-len(shape) :]) != shape:
        raise ValueError(
            f"{name}: has more leading axes than the rest of the action, so it should be "
            f"probabilities of shape {_with_dots(shape)}, not {tuple(values.shape)}"
        )
    if not (_extremes(values)[0] >= -_ROUNDING and _extremes(values.sum(-1))[1] <= 1 + _ROUNDING):
        raise ValueError(
            f"{name}: as probabilities, should not be negative, and should sum to at most 1 along "
            "the last axis"
        )
    return _Part(values, shape)


def _index_range(box: spaces.Box) -> tuple[int, int]:
    return int(box.low.flat[0]), int(getattr(box, "last_index", box.high.flat[0]))


def _extremes(values: Tensor) -> tuple[float, float]:
    """The lowest and the highest. Both are NaN if any value is."""
    if not values.numel():
        return 0.0, 0.0
    lowest, highest = values.detach().aminmax()
    return float(lowest), float(highest)


def _require_shape(name: str, values: Tensor, shape: tuple[int, ...]) -> None:
    if tuple(values.shape[-len(shape) :]) != shape:
        raise ValueError(
            f"{name}: should have shape {_with_dots(shape)}, not {tuple(values.shape)}"
        )


def _common_batch(parts: Mapping[str, _Part]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(part.batch_shape for part in parts.values()))
    except ValueError:
        found = ", ".join(f"{name} has {part.batch_shape}" for name, part in parts.items())
        raise ValueError(f"the leading axes should broadcast, but {found}") from None


def _with_dots(shape: tuple[int, ...]) -> str:
    return f"(..., {', '.join(map(str, shape))})"
