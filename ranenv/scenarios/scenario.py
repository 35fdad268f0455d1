"""`Scenario`: everything about a network that no policy controls."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, TypeAlias

from pydantic import model_validator

from ranenv.readers.bulk import BULK_FIELDS, as_lists, digest
from ranenv.scenarios.checks import check_scenario
from ranenv.scenarios.events import describe_events
from ranenv.scenarios.fields import FIELD_GROUPS, ScenarioFields
from ranenv.scenarios.fields.places import SITE_FIELDS
from ranenv.scenarios.files import read_scenario_file, write_scenario_file
from ranenv.scenarios.implied import with_implied
from ranenv.scenarios.presets import PRESETS, describe_presets
from ranenv.support.help_text import describe_settings, extend_docstring
from ranenv.support.hints import Form, written_in
from ranenv.support.settings import Settings, SettingsError, unknown_name


class Scenario(ScenarioFields):
    """A frozen, validated description of a network: everything that no policy controls.

    It says where the access points (APs) and the users are, how the channel behaves, what is
    rewarded, and what traffic and events there are. Make one from keywords, from a preset or a
    file with `load`, or from another one with `replace`. An environment takes it as `scenario=`,
    and also takes any of its fields as a keyword. The defaults below are those of `Scenario()`.
    Each environment starts from a preset instead, whose values `Scenario.load(name).to_dict()`
    shows.

    `sites`, `users`, `trace` and `gains` take data, a path, or a mapping of "path" and the options
    of their reader, such as `{"path": "masts.csv", "where": {"radio": "LTE"}}`. The file is read at
    once, and the scenario keeps the data.

    Some fields set others. A value that you give in the same call or file wins over what they
    set, but one from the preset or the scenario underneath does not.

    - `sites` sets `layout` to "given", and `num_aps` to its length times `sectors`. Columns that
      the reader's options name set `site_height_m`, `site_azimuth_deg` and `site_power_dbm`.
      Azimuths from a file also set `sectors` to 1, since each of them is then one AP.
    - `users` sets `num_users`, and takes the place of a trace. It also sets `speed_kmh` to 0,
      unless `mobility` is given.
    - `trace` sets `num_users`, sets `indoor_share` to 0, and takes the place of `users`. It
      shortens `horizon` if its last user leaves earlier.
    - `gains` sets `num_users` and `num_aps`, sets `fading` to "none" and `strong_user_weight` to
      1, and sets `horizon` if it has an axis of steps. Complex channels also set `num_antennas`,
      and subcarriers set `delay_profile` to "flat", since they take its place.
    - A saved channel as `gains` sets the sizes, `horizon`, `epoch_s`, `fading`, `speed_kmh`,
      `serving`, `gains_unit`, the carrier, the band, the power and the noise as they were saved.
      One with blocks also sets `subbands`.
    - Under the layout "pairs", `num_users` and `num_aps` set each other. Square `gains`, or as many
      `sites` as `users`, are then taken as pairs, in their order. `users` or a `trace` without
      `sites` set `layout` to "random".
    - `home_cell` and `cell_radius_m` take each other's place.
    - The utility "delay", `arrivals_per_s` and `buffer_packets` set `traffic` to "poisson".
    - The utility "backlog" sets `traffic` to "poisson" and `idle_links` to "silent". Where there
      are no real queues yet, it sets `buffer_packets` to 1000.
    - `weights` sets `strong_user_weight` to 1.

    Args:
        **settings: any of the fields below. The word "none" stands for None, which TOML files
            and command lines lack.

    Raises:
        SettingsError: if a field is unknown or out of range, if fields do not fit together, or if
            a file cannot be read. The message names the field and the cause.

    Example:
        >>> import ranenv
        >>> scenario = ranenv.Scenario.load("tiny").replace(users=[[0, 100], [300, 50]])
        >>> scenario.num_aps, scenario.num_users, scenario.speed_kmh
        (3, 2, 0.0)
        >>> scenario.save("two-users.toml")
        >>> ranenv.RanEnv("CompPower", "two-users.toml").scenario == scenario
        True
    """

    def __init__(self, /, **settings: Any) -> None:
        """Read the files that `settings` name, and check all fields."""
        defaults = {name: field.default for name, field in Scenario.model_fields.items()}
        super().__init__(**with_implied(settings, defaults))

    @classmethod
    def load(cls, source: "ScenarioSource") -> "Scenario":
        """The scenario that a preset's name, a TOML file or a mapping of fields describes.

        Args:
            source: one of these three, or a `Scenario`, which is returned as it is. A file has
                fields at its top level, and may name a preset to build on, as `base = "arena"`.
                Paths in it are relative to the file.
        """
        if isinstance(source, Scenario):
            return source
        if isinstance(source, Mapping):
            return cls(**source)
        if not isinstance(source, str | os.PathLike):
            raise SettingsError(
                f"scenario: should be a preset's name, a TOML file or a Scenario, not {source!r}"
            )
        if isinstance(source, str) and source in PRESETS:
            return cls(**PRESETS[source])
        path = Path(source).expanduser()
        looks_like_a_path = path.suffix or len(path.parts) > 1
        if not (looks_like_a_path or os.path.exists(path)):  # noqa: PTH110
            raise unknown_name("scenario", str(source), PRESETS)
        base, settings = read_scenario_file(path)
        try:
            with written_in(Form.FILE, path.parent):
                return (cls() if base is None else cls.load(base)).replace(**settings)
        except SettingsError as error:
            raise SettingsError(f"{path}: {error}") from None

    def replace(self, /, **changes: Any) -> "Scenario":
        """A copy with the fields in `changes`, and those that they set, validated anew."""
        if self.sites is not None and "sectors" in changes:
            changes = {"sites": self.sites, **changes}  # so that they imply num_aps anew
            kept = ("origin_deg", *SITE_FIELDS) if changes["sites"] is self.sites else ()
            changes = {name: getattr(self, name) for name in kept} | changes
        changed = Scenario.__new__(Scenario)  # the fields that stay have been read already
        Settings.__init__(changed, **{**dict(self), **with_implied(changes, dict(self))})
        return changed

    def to_dict(self) -> dict[str, Any]:
        """All fields as plain numbers, strings and lists, ready for JSON or for `load`."""
        events = [event.to_dict() for event in self.events]
        return {name: as_lists(value) for name, value in self} | {"events": events}

    def summary(self) -> dict[str, Any]:
        """`to_dict`, but a trace, gains and channels, which may be huge, are only identified."""
        bulk = {name: value for name in BULK_FIELDS if (value := getattr(self, name)) is not None}
        fields = self.model_copy(update=dict.fromkeys(bulk)).to_dict()
        return fields | {name: digest(value) for name, value in bulk.items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file at `path`, which `load` reads back and which needs no other file."""
        write_scenario_file(Path(path).expanduser(), self.to_dict())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        return tuple(
            str(digest(value)) if name in BULK_FIELDS and value is not None else value
            for name, value in self
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_scenario(self)
        return self


extend_docstring(
    Scenario,
    describe_presets(),
    *(describe_settings(heading, group) for heading, group in FIELD_GROUPS.items()),
    *describe_events(),
)

ScenarioSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario
