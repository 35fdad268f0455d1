"""`Channels`: complex channels, and the bundle in which an episode's are saved."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ranenv.readers.array_files import Variable
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.support.writing import replacing, writing_to

FORMAT = 2  # it added blocks; a flat channel is still written as 1, which older releases read
MANIFEST = "ranenv_channel"

ARRAYS: dict[str, tuple[type, tuple[str, ...]]] = {
    "channel": (np.complex64, ("frame", "user", "ap", "antenna")),
    "mean_gain": (np.float32, ("frame", "user", "ap")),
    "gain": (np.float32, ("frame", "user", "ap")),
    "active": (np.float32, ("frame", "user")),
    "planned": (np.bool_, ("user",)),
    "travelled_m": (np.float64, ("frame", "user")),
    "speed_m_per_s": (np.float64, ("frame", "user")),
    "top_speed_m_per_s": (np.float64, ()),
    "seed": (np.str_, ()),  # as digits, since a seed may have any size
    "departure_rad": (np.float64, ("frame", "user", "ap")),
    "user_positions_m": (np.float64, ("frame", "user", "east_north")),
    "ap_positions_m": (np.float64, ("ap", "east_north")),
    # On a channel that differs over the band: the gain of each block, and their mean.
    "block_gain": (np.float32, ("frame", "block", "user", "ap")),
    "band_gain": (np.float32, ("frame", "user", "ap")),
    "blocks_are_measured": (np.bool_, ()),  # if not, SectorPower draws subbands of its own
    "subcarrier_channel": (np.complex64, ("frame", "subcarrier", "user", "ap", "antenna")),
}
_MOTION = ("planned", "travelled_m", "speed_m_per_s", "top_speed_m_per_s")
_POSITIONS = ("departure_rad", "user_positions_m", "ap_positions_m")
# Each group is there whole or not at all, and needs the array that it names.
_GROUPS = {
    ("active", *_MOTION): "gain",
    ("seed",): "active",
    _POSITIONS: "active",
    ("block_gain", "band_gain", "blocks_are_measured"): "gain",
    ("subcarrier_channel",): "block_gain",
}

SETTINGS = (
    "gains_unit",
    "power_dbm",
    "noise_figure_db",
    "bandwidth_hz",
    "carrier_hz",
    "epoch_s",
    "fading",
    "speed_kmh",
    "serving",
)
"""The fields of a scenario that a bundle sets."""


class Channels:
    """Read-only arrays, named and shaped as in `ARRAYS`.

    All gains and channels are in the unit of `mean_gain`. A network scales them by its own
    mean gain over that one, so they follow the power, the noise and whatever else acts on it.
    """

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays: dict[str, Array] = {}
        sizes = {"east_north": 2}
        names = [name for name in ARRAYS if name in arrays]
        needed = ["channel", "mean_gain"]
        for group, basis in _GROUPS.items():
            if any(name in arrays for name in group):
                needed += [basis, *group]
        if missing := [name for name in needed if name not in arrays]:
            raise SettingsError(f"lacks {missing[0]}")
        for name in names:
            kind, axes = ARRAYS[name]
            values = self._arrays[name] = _converted(name, arrays[name], kind)
            if values.ndim != len(axes) or values.shape != tuple(
                sizes.setdefault(*pair) for pair in zip(axes, values.shape, strict=True)
            ):
                raise SettingsError(f"{name} has shape {values.shape}, which does not fit {axes}")
            if not _is_valid(name, values):
                raise SettingsError(f"{name} holds values that it cannot have")
            values.flags.writeable = False

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def arrays(self) -> dict[str, Array]:
        """All of them as real arrays: complex ones gain a last axis of real and imaginary parts."""
        return {
            name: values[..., None].view(np.float32) if values.dtype.kind == "c" else values
            for name, values in self._arrays.items()
        }

    def __repr__(self) -> str:
        return f"<Channels of shape {self['channel'].shape}>"


def write_bundle(path: Path, channels: Channels, settings: Mapping[str, Any]) -> None:
    """An .npz file, which replaces one at `path` only when it is complete."""
    names = [name for name in ARRAYS if name in channels]
    version = FORMAT if "block_gain" in channels else 1
    manifest = {"format": version, "axes": {n: ARRAYS[n][1] for n in names}, "settings": settings}
    arrays: dict[str, Any] = {MANIFEST: json.dumps(manifest), **{n: channels[n] for n in names}}
    with writing_to(path), replacing(path) as file:
        np.savez(file, **arrays)


def read_bundle(stored: Mapping[str, Variable]) -> tuple[Channels, dict[str, Any], float]:
    """The channels, the settings, and the SNR that a gain of 1 gave when they were saved."""
    try:
        manifest = json.loads(str(stored[MANIFEST].load()))
        if manifest["format"] not in (1, FORMAT):
            raise SettingsError(
                f"format: is {manifest['format']!r}, but this release of ranenv reads "
                f"saved channels of formats 1 and {FORMAT}"
            )
        settings = {name: manifest["settings"][name] for name in SETTINGS}
        snr_per_gain = float(manifest["settings"]["snr_per_gain"])
    except SettingsError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise SettingsError(f"is a saved channel with a damaged manifest ({error!r})") from None
    if not snr_per_gain > 0:
        raise SettingsError("is a saved channel with a damaged manifest (snr_per_gain)")
    arrays = {name: stored[name].load() for name in ARRAYS if name in stored}
    return Channels(arrays), settings, snr_per_gain


def _converted(name: str, values: Any, kind: type) -> Array:
    try:
        with np.errstate(over="ignore"):
            if kind is np.complex64 and not np.iscomplexobj(values):
                (pairs,) = np.moveaxis(np.array(values, np.float32, order="C").view(kind), -1, 0)
                return np.asarray(pairs)
            return np.array(values, kind, order="C")
    except (TypeError, ValueError):
        raise SettingsError(f"{name} is not an array of its kind") from None


def _is_valid(name: str, values: Array) -> bool:
    if name == "seed":
        return str(values).isascii() and str(values).isdigit() and len(str(values)) < 1000
    if name == "active":
        return bool(np.isin(values, (0, 1)).all())
    limit = {"departure_rad": np.pi, "travelled_m": 1e12, "speed_m_per_s": 1e9}.get(name, np.inf)
    in_range = np.isfinite(values).all() and np.abs(values).max(initial=0) <= limit
    is_signed = name in _POSITIONS or values.dtype.kind == "c"
    return bool(values.size and in_range and (is_signed or values.min() >= 0))
