"""Users' own power gains and complex channels."""

from __future__ import annotations

import contextlib
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ranenv.readers.array_files import Variable, array_format, variables
from ranenv.readers.channels import MANIFEST, Channels, read_bundle
from ranenv.readers.frames import is_labelled
from ranenv.readers.gain_arrays import (
    array_in_memory,
    choose_variable,
    dataset_variables,
    mean_gain_of,
    numbers,
)
from ranenv.readers.gain_axes import (
    LabelledArray,
    equal_axes,
    parse_axes,
    settle_axes,
    with_all_axes,
    without_spare_axes,
)
from ranenv.readers.gain_options import GainOptions
from ranenv.readers.gain_table import read_gain_table
from ranenv.readers.gain_units import checked, mark_unheard, path_gain_db
from ranenv.readers.sources import as_source
from ranenv.readers.table import refuse_options, warn_of_options
from ranenv.readers.text import naming
from ranenv.support.arrays import Array
from ranenv.support.help_text import lists_settings
from ranenv.support.hints import option_hint


@dataclass(frozen=True)
class Gains:
    """All that was understood of a file or an array."""

    values: Array  # as `read_gains` returns them
    mean_gain: Array | None = None  # of complex values, where the file has it
    name: str = ""  # of the variable or column
    notes: list[str] = field(default_factory=list)
    by_convention: bool = True  # a bare array, whose axes and unit are taken to be the usual ones
    saved: Channels | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # the scenario's fields that they set

    def for_scenario(self) -> tuple[Array, Channels | None]:
        """The fields `gains` and `channels`. A complex channel of one step stands still."""
        if self.saved or self.values.dtype.kind != "c":
            return self.values, self.saved
        channel = self.values if self.values.ndim == 5 else self.values[:, None]
        with np.errstate(over="ignore"):
            power = np.square(np.abs(channel))
        mean_gain = power.mean(axis=(1, 4)) if self.mean_gain is None else self.mean_gain
        # Amplitudes would cancel in a mean over the band, so its middle stands for it.
        arrays = {"channel": channel[:, channel.shape[1] // 2], "mean_gain": mean_gain}
        if channel.shape[1] > 1:
            arrays["subcarrier_channel"], arrays["block_gain"] = channel, power[..., 0]
            arrays["gain"] = arrays["band_gain"] = power[..., 0].mean(axis=1)
            arrays["blocks_are_measured"] = np.array(True)
        with naming("gains"):
            channels = Channels(arrays)
        return checked(mean_gain if len(mean_gain) > 1 else mean_gain[0]), channels


@lists_settings("Options", GainOptions)
def read_gains(path: Any, **options: Any) -> Array:
    """The gains in an array or a table, in the order that `gains=` takes.

    Use it to see what a scenario makes of its `gains`, which takes the same options. A .npy file
    and an array without labels are taken to be in the order of the result already, and so is any
    other array of two axes that differ in length. A table is a matrix, whose labels such as `ue1`
    or `bs1` name its axes. Or it has a row for each link, with the columns `user` and `ap`,
    optionally `step`, `subcarrier` and `antenna`, and either the gain or `re` and `im`. Columns of
    positions and the like are left out. Nothing is unpickled.

    Args:
        path: a .npy, .npz, .mat, CSV, xlsx or Parquet file, whose kind is known by its content. Or
            it is data: an array or a tensor, or an object of pandas or xarray, which is read by
            its labels. xlsx, Parquet and version 7.3 of .mat need the extra `data`.
        **options: any of those below.

    Returns:
        A read-only array. Power gains are (users, aps), (steps, users, aps) or (steps,
        subcarriers, users, aps). Complex channels are (steps, users, aps, antennas) or (steps,
        subcarriers, users, aps, antennas). The values keep the unit of the file, which a
        scenario's `gains_unit` states, but received power becomes path gain in dB. In any unit, a
        power gain that is not heard is minus infinity. Of a file that `save_channel` wrote, the
        result is the mean gains.

    Raises:
        SettingsError: for a value that is no gain, for an option that has no effect, or for a file
            that can be read in two ways. It then names the option that settles the doubt.

    Example:
        >>> import numpy as np, ranenv
        >>> np.savez("measured.npz", loss=np.full((2, 5), 90.0))
        >>> loss_db = ranenv.read_gains("measured.npz", axes="ap,user")
        >>> scenario = ranenv.Scenario(gains=loss_db, gains_unit="loss_db")
        >>> scenario.num_users, scenario.num_aps
        (5, 2)
    """
    return read_gain_source(path, GainOptions(**options)).values


def read_gain_source(source: Any, options: GainOptions) -> Gains:
    """`read_gains`, with all else that the source says."""
    source = as_source(source)
    is_file = isinstance(source, Path)
    with naming(source if is_file else "gains"):
        form = array_format(source) if is_file else None
        stored = variables(source, form) if form else {}
        if MANIFEST in stored and options.variable is None:
            refuse_options(options, GainOptions.model_fields, "this is a saved channel")
            return _saved_gains(stored)
        is_table = not form if is_file else is_labelled(source) and not hasattr(source, "dims")
        if is_table:
            found, large = read_gain_table(source, options), None
        else:
            found, large = _read_arrays(source, stored, form, options)
        by_convention = form == ".npy" or not is_file
        axes = _axes(found, options, by_convention, source)
        values = with_all_axes(mark_unheard(found.values, options.unheard), axes)
        mean_gain = None
        if large is not None:
            mean_gain = mean_gain_of(values, large, axes)
            values = values * np.sqrt(mean_gain)[:, None, ..., None]
        values = without_spare_axes(values, has_steps="step" in axes)
        name, settings = found.name, {}
        shown = f"{name or 'the array'}: {values.dtype}, {found.values.shape} as {','.join(axes)}"
        if options.sent_dbm is not None:
            values = path_gain_db(values, name, options.sent_dbm)
            name, settings = "", {"gains_unit": "db"}
    with naming(source) if is_file else contextlib.nullcontext():  # the message says "gains"
        values = checked(values)
    return Gains(values, mean_gain, name, [found.form, shown], by_convention, None, settings)


def _saved_gains(stored: dict[str, Variable]) -> Gains:
    channels, settings, snr_per_gain = read_bundle(stored)
    gains = checked(channels["mean_gain"].astype(np.float64) / snr_per_gain)
    settings["horizon"] = max(len(gains) - 1, 1)
    if "block_gain" in channels:
        settings["subbands"] = channels["block_gain"].shape[1]
    return Gains(gains, notes=["a saved channel"], saved=channels, settings=settings)


def _read_arrays(
    source: Any, stored: dict[str, Variable], form: str | None, options: GainOptions
) -> tuple[LabelledArray, LabelledArray | None]:
    """The arrays that `variable` and `large_scale` name. `form` is None for data in memory."""
    refuse_options(options, ["member"], "this is no table")
    warn_of_options(options, ["sheet", "decimal"], "this is no table")
    if hasattr(source, "data_vars"):
        stored = dataset_variables(source)
    elif form in (None, ".npy"):
        refuse_options(options, ["large_scale"], "there is only one array")
        warn_of_options(options, ["variable"], "there is only one array")
        if form is None:
            return array_in_memory(source), None

    def read(option: str) -> LabelledArray:
        wanted = None if form == ".npy" else getattr(options, option)
        name = choose_variable(stored, option, wanted)
        if form is None:
            return array_in_memory(source[name])
        values = numbers(stored[name].load())
        return LabelledArray(values, [None] * values.ndim, name, form)

    return read("variable"), None if options.large_scale is None else read("large_scale")


def _axes(
    found: LabelledArray, options: GainOptions, by_convention: bool, source: Any
) -> list[str]:
    if options.axes and not found.is_final:
        return parse_axes(options.axes)
    is_npy = by_convention and isinstance(source, Path)
    # Files with subcarriers come in too many orders for any convention.
    has_subcarriers = found.values.ndim > (4 if found.values.dtype.kind == "c" else 3)
    axes = settle_axes(found, by_convention and not (is_npy and has_subcarriers))
    if is_npy and equal_axes(found.values.shape):
        warnings.warn(
            f"{source}: has unlabelled axes of equal length, {found.values.shape}, which are taken "
            f"as {','.join(axes)}; set {option_hint(axes=','.join(axes))}, or another order",
            stacklevel=4,
        )
    return axes
