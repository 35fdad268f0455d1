"""Lets a tool reset a user's environment, wrappers and all, and then hand it back as it was."""

import contextlib
import copy
import pickle
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from ranenv.envs.env import unwrap

# How files, locks, generators, pointers and tensors within a graph refuse to be copied.
_REFUSALS = (TypeError, ValueError, RuntimeError, copy.Error, pickle.PicklingError)


@contextlib.contextmanager
def borrowed(env: gym.Env[Any, Any]) -> Iterator[None]:
    """Within this, `env` and all that it wraps work on copies of their attributes.

    A copy of the whole would not do: a function in a wrapper may refer to the original.
    """
    layers = [env]
    while isinstance(layers[-1], gym.Wrapper):
        layers.append(layers[-1].env)
    originals = [layer.__dict__ for layer in layers]
    copied: dict[int, Any] = {id(layer): layer for layer in layers}
    base = unwrap(env)
    if base.render_mode == "human":
        copied[id(base._renderer)] = None  # its window goes on showing the user's episode
    copies = [_copied_attributes(layer, copied) for layer in layers]
    try:
        for layer, attributes in zip(layers, copies, strict=True):
            layer.__dict__ = attributes
        yield
    finally:
        for layer, attributes in zip(layers, originals, strict=True):
            layer.__dict__ = attributes


def _copied_attributes(layer: gym.Env[Any, Any], copied: dict[int, Any]) -> dict[str, Any]:
    """`copied` is the memo of `copy.deepcopy`, by which what two layers share stays shared."""
    attributes = {}
    for name, value in vars(layer).items():
        finished = {*copied, id(copied)}  # under its own id, the memo keeps originals alive
        try:
            attributes[name] = copy.deepcopy(value, copied)
        except _REFUSALS:
            for unfinished in copied.keys() - finished:
                del copied[unfinished]
            attributes[name] = value
            warnings.warn(
                f"env: {type(layer).__name__}.{name} cannot be copied, so whatever a reset does to "
                "it stays",
                stacklevel=2,
            )
    return attributes
