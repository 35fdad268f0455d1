"""Turns a scenario's `gains` into data, and finds the fields that they set."""

import contextlib
import math
import warnings
from collections.abc import Mapping
from typing import Any

from ranenv.readers.channels import Channels
from ranenv.readers.gain_axes import recorded_steps
from ranenv.readers.gain_options import GainOptions
from ranenv.readers.gain_units import NAMED_AS_DB, NAMED_AS_POWER, heard
from ranenv.readers.gains import Gains, read_gain_source
from ranenv.readers.text import naming
from ranenv.support.arrays import Array
from ranenv.support.hints import Blank, field_hint, option_hint, reading_field
from ranenv.support.settings import SettingsError, means_none


def implied_by_gains(settings: dict[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """For `gains`, and the `channels` that come with complex or saved ones.

    Both are replaced in `settings`. `base` holds the fields of the scenario underneath.
    """
    if isinstance(stored := settings.get("channels"), Mapping):
        with naming("channels"):
            settings["channels"] = Channels(stored)
    source: Any = settings.get("gains")
    if means_none(source):
        return {"channels": None} if "gains" in settings else {}
    if hasattr(source, "data_vars") or not isinstance(source, Mapping | Gains):
        source = {"path": source}  # xarray's Dataset is a mapping too, but not of options
    # `inspect` has read its file already, and gives options to the reader directly.
    is_read = isinstance(source, Gains)
    with contextlib.nullcontext() if is_read else reading_field("gains", source):
        read: Gains = source if is_read else _read(source)
        gains, channels = read.for_scenario()
        implied = {"num_users": gains.shape[-2], "num_aps": gains.shape[-1], "fading": "none"}
        if not read.saved and means_none(settings.get("channels")):
            implied["strong_user_weight"] = 1.0  # a preset's groups are not this network's
            _check_unit(read, gains, read.settings | settings, base)
    settings["gains"] = gains
    if math.isfinite(steps := recorded_steps(gains)):
        implied["horizon"] = steps
    if channels is not None:
        implied["num_antennas"] = channels["channel"].shape[3]
    if gains.ndim == 4 or "block_gain" in (channels or ()):
        implied["delay_profile"] = "flat"  # the gains have blocks of their own
    return implied | {"channels": channels} | read.settings


def _read(source: Mapping[str, Any]) -> Gains:
    """From a file or data as "path", and the reader's options."""
    if "path" not in source:
        raise SettingsError("gains: a table of options needs a path")
    options = {str(name): value for name, value in source.items() if name != "path"}
    return read_gain_source(source["path"], GainOptions(**options))


def _check_unit(
    read: Gains, gains: Array, settings: Mapping[str, Any], base: Mapping[str, Any]
) -> None:
    """Names may contradict the unit. And no radio path amplifies, so path gains lie below 1."""
    is_stated = "gains_unit" in settings
    unit = str(settings.get("gains_unit", base["gains_unit"]))
    if unit != read.settings.get("gains_unit", unit):
        raise SettingsError(f"gains_unit: is {unit!r}, but sent_dbm gives path gains in 'db'")
    # A scenario that sends 0 dBm receives its path gains.
    is_meant = unit == "snr" or settings.get("power_dbm") == 0
    if NAMED_AS_POWER.search(read.name) and not (is_meant and is_stated):
        raise SettingsError(
            f"gains: {read.name!r} is received power, which needs the power that it was sent with; "
            f"set {option_hint(sent_dbm=Blank('dBm'))}"
        )
    values = heard(gains)
    low, high = values.min(), values.max()
    fitting = _fitting_units(read, low, high)
    if NAMED_AS_DB.search(read.name) and unit in ("linear", "snr") and not is_stated:
        raise SettingsError(f"gains: {read.name!r} is named as dB; {fitting}")
    amplifies = {
        # Linear gains above 1 may be meant, and negative ones have an error of their own.
        "linear": high > 1 and not (is_stated or low < 0),
        "db": high > 0,
        "loss_db": low < 0,
    }
    if amplifies.get(unit):
        message = f"gains: runs from {low:.4g} to {high:.4g}, so as {unit!r} a path would amplify; "
        message += "more is received than sent_dbm says was sent" if read.settings else fitting
        if not read.by_convention and not is_stated:
            raise SettingsError(message)
        warnings.warn(message, stacklevel=6)


def _fitting_units(read: Gains, low: float, high: float) -> str:
    """Advice that names the units under which values from `low` to `high` make sense."""
    as_snr = f"{field_hint(gains_unit='snr')} for linear gains over the noise"
    as_losses = f"{field_hint(gains_unit='loss_db')} for path losses in dB"
    named_as_db = NAMED_AS_DB.search(read.name)
    if low < 0 < high or (named_as_db and "snr" in read.name.lower()):
        return f"if they are signal-to-noise ratios in dB, make them linear, and set {as_snr}"
    if low < 0:
        return f"set {field_hint(gains_unit='db')} for path gains in dB"
    if read.values.dtype.kind == "c":
        return f"set {as_snr}"
    return f"set {as_losses}" if named_as_db else f"set {as_snr}, or {as_losses}"
