"""`Scenario`: everything about a network that no policy controls."""

import contextlib
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from ranenv.arrays import Array
from ranenv.events import Events, check_events
from ranenv.presets import PRESETS
from ranenv.readers.gains import check_gains, read_gains
from ranenv.readers.scenario_file import read_scenario_file, write_scenario_file
from ranenv.readers.sites import check_positions, read_sites
from ranenv.settings import Settings, SettingsError, means_none, unknown_name

THERMAL_NOISE_DBM_PER_HZ = -174.0
MAX_SNR_DB = 250.0  # leaves room for shadowing and fading below float32's 385 dB
MAX_CHANNELS_PER_BAND = 1e6

TASK_FIELDS = ("subbands", "cooperation", "max_cluster", "peak_density", "strong_user_weight")
"""Options of some tasks. They are fields so that presets and files can set them."""

Positions: TypeAlias = tuple[tuple[float, float], ...]
Arrivals: TypeAlias = Annotated[float, Field(ge=0, le=1e9)]


class Scenario(Settings):
    """A frozen, validated description of a network. docs/scenarios.md explains each field."""

    layout: Literal["hexagonal", "random", "given"] = "hexagonal"
    num_aps: int = Field(7, ge=1, le=10**9)
    ap_spacing_m: float = Field(500.0, ge=1, le=1e6)
    sites: Positions | None = None
    wrap_around: bool = False
    num_antennas: int = Field(1, ge=1, le=4096)
    sectors: int = Field(1, ge=1, le=36)
    sector_beamwidth_deg: float = Field(70.0, ge=1, le=360)
    front_to_back_db: float = Field(20.0, ge=0, le=100)
    antenna_gain_db: float = Field(0.0, ge=-100, le=100)

    num_users: int = Field(14, ge=1, le=10**9)
    users: Positions | None = None
    cell_radius_m: float | None = Field(None, gt=0, le=1e6)
    mobility: Literal["static", "random-direction", "random-waypoint"] = "random-direction"
    speed_kmh: float = Field(3.0, ge=0, le=2000)
    pause_s: float = Field(0.0, ge=0)
    serving: tuple[Annotated[int, Field(ge=0)], ...] | None = None

    power_dbm: float = Field(30.0, ge=-300, le=300)
    carrier_hz: float = Field(2e9, ge=1e6, le=1e13)
    bandwidth_hz: float = Field(10e6, ge=1e3, le=1e12)
    channel_hz: float | None = Field(None, ge=1e3, le=1e12)
    noise_figure_db: float = Field(5.0, ge=0, le=100)

    path_loss_1m_db: float = Field(34.5, ge=-100, le=300)
    path_loss_exponent: float = Field(3.5, ge=0, le=10)
    min_distance_m: float = Field(10.0, ge=0.01, le=1e6)
    shadowing_db: float = Field(8.0, ge=0, le=30)
    shadowing_distance_m: float = Field(50.0, ge=0.01)
    site_correlation: float = Field(0.0, ge=0, le=1)
    fading: Literal["jakes", "iid", "none"] = "jakes"
    gains: np.ndarray | None = None
    gains_unit: Literal["linear", "db", "snr"] = "linear"

    epoch_s: float = Field(0.01, ge=1e-6, le=86400)
    horizon: int = Field(200, ge=1, le=10**12)
    utility: Literal["sum_rate", "proportional_fair", "max_min", "delay"] = "sum_rate"
    weights: tuple[Annotated[float, Field(ge=0, le=1e15)], ...] | None = None
    average_epochs: float = Field(20.0, ge=1)

    traffic: Literal["full-buffer", "poisson"] = "full-buffer"
    arrivals_per_s: Arrivals | tuple[Arrivals, ...] = 1.0
    packet_bits: float = Field(1e6, ge=1, le=1e12)
    traffic_drift_db: float = Field(0.0, ge=0, le=20)
    traffic_drift_s: float = Field(60.0, ge=1e-6)
    hot_spots: int = Field(0, ge=0, le=1000)
    hot_spot_radius_m: float = Field(100.0, ge=0.01, le=1e7)
    hot_spot_factor: float = Field(5.0, ge=0, le=1e6)
    buffer_packets: int | None = Field(None, ge=1, le=10**6)
    events: Events = ()

    subbands: int = Field(8, ge=1, le=4096)
    cooperation: Literal["none", "noncoherent", "coherent"] = "coherent"
    max_cluster: int = Field(2, ge=1, le=10**9)
    peak_density: float | None = Field(None, ge=1e-6, le=1e6)
    strong_user_weight: float = Field(1.0, ge=0, le=1e15)

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**_with_implied(settings))

    @classmethod
    def load(cls, source: "ScenarioSource") -> "Scenario":
        """The scenario that a preset's name, a TOML file or a mapping of fields describes."""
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
        if not (path.suffix or len(path.parts) > 1 or os.path.exists(path)):  # noqa: PTH110
            raise unknown_name("scenario", str(source), PRESETS)
        base, settings = read_scenario_file(path)
        try:
            return (cls() if base is None else cls.load(base)).replace(**settings)
        except SettingsError as error:
            raise SettingsError(f"{path}: {error}") from None

    def replace(self, /, **changes: Any) -> "Scenario":
        """A copy with some fields changed, validated anew."""
        if self.sites is not None and "sectors" in changes:
            changes = {"sites": self.sites, **changes}  # so that they imply num_aps anew
        return Scenario(**{**dict(self), **_with_implied(changes, self.sectors)})

    def to_dict(self) -> dict[str, Any]:
        """All fields as plain numbers, strings and lists, ready for JSON or for `load`."""
        return {
            name: np.asarray(value).tolist() if isinstance(value, tuple | np.ndarray) else value
            for name, value in self
        } | {"events": [event.to_dict() for event in self.events]}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file that `load` reads back, and that needs no other file."""
        write_scenario_file(Path(path).expanduser(), self.to_dict())

    @property
    def noise_dbm(self) -> float:
        """A receiver's noise power over the whole band."""
        return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db

    @property
    def snr_1m_db(self) -> float:
        """At the whole budget over the whole band, a metre in front of an AP, unshadowed."""
        return self.power_dbm - self.noise_dbm - self.path_loss_1m_db + self.antenna_gain_db

    @property
    def num_sites(self) -> int:
        """AP a is sector a % `sectors` of site a // `sectors`. The last site may lack some."""
        return -(-self.num_aps // self.sectors)

    @property
    def speed_m_per_s(self) -> float:
        """How fast users really move: static ones ignore `speed_kmh`."""
        return 0.0 if self.mobility == "static" else self.speed_kmh / 3.6

    @property
    def home_aps(self) -> Array:
        """(U,) the AP around which `cell_radius_m` drops each user."""
        if self.serving is not None:
            return np.array(self.serving)
        return np.arange(self.num_users) * self.num_aps // self.num_users

    @property
    def serving_aps(self) -> Array | None:
        """(U,) the AP that always serves each user; None where the channel decides."""
        dealt = self.cell_radius_m is not None and self.users is None and self.gains is None
        return self.home_aps if dealt or self.serving is not None else None

    def given_snr(self, gains: Array) -> Array:
        """`gains`, in `gains_unit`, as linear SNRs at the whole budget over the whole band."""
        if self.gains_unit == "snr":
            return gains
        linear = 10 ** (gains / 10) if self.gains_unit == "db" else gains
        return np.asarray(linear * 10 ** ((self.power_dbm - self.noise_dbm) / 10))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        return tuple(
            (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value
            for _, value in self
        )

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.layout == "given" and self.sites is None:
            raise ValueError("layout: 'given' needs sites")
        if self.layout != "given" and self.sites is not None:
            raise ValueError(f"layout: should be 'given' beside sites, not {self.layout!r}")
        if self.sites is not None and 0 < np.ptp(self.sites, axis=0).max() < 1:
            raise ValueError(
                "sites: all lie within a metre; an array is in metres, and degrees go in a CSV file"
            )
        if self.sites is not None and len(self.sites) != self.num_sites:
            each = f", with {self.sectors} sectors at each" if self.sectors > 1 else ""
            raise ValueError(
                f"sites: has {len(self.sites)} entries, but num_aps is {self.num_aps}{each}"
            )
        for name in ("users", "weights", "serving"):
            if (values := getattr(self, name)) is not None and len(values) != self.num_users:
                raise ValueError(
                    f"{name}: has {len(values)} entries, but num_users is {self.num_users}"
                )
        if self.serving is not None and max(self.serving) >= self.num_aps:
            raise ValueError(
                f"serving: names AP {max(self.serving)}, but APs are 0 to {self.num_aps - 1}"
            )
        if self.channel_hz and self.bandwidth_hz / self.channel_hz > MAX_CHANNELS_PER_BAND:
            raise ValueError("channel_hz: is less than a millionth of bandwidth_hz")
        return self

    @model_validator(mode="after")
    def _check_traffic(self) -> Self:
        if isinstance(self.arrivals_per_s, tuple) and len(self.arrivals_per_s) != self.num_users:
            raise ValueError(
                f"arrivals_per_s: has {len(self.arrivals_per_s)} entries, "
                f"but num_users is {self.num_users}"
            )
        if self.traffic == "full-buffer" and self.utility == "delay":
            raise ValueError("traffic: should be 'poisson' under the utility 'delay'")
        if self.traffic == "poisson" and self.hot_spots and self.gains is not None:
            raise ValueError("hot_spots: needs positions, which a scenario with gains lacks")
        check_events(self)
        return self

    @model_validator(mode="after")
    def _check_gains(self) -> Self:
        if self.gains is None:
            loss_db = 10 * self.path_loss_exponent * math.log10(self.min_distance_m)
            peak_db = self.snr_1m_db - loss_db
            if peak_db > MAX_SNR_DB:
                raise ValueError(
                    f"power_dbm: with this path loss, the SNR at min_distance_m is "
                    f"{peak_db:.0f} dB; at most {MAX_SNR_DB:.0f} dB is supported"
                )
            return self
        if self.gains.shape[-2:] != (self.num_users, self.num_aps):
            raise ValueError(
                f"gains: has shape {self.gains.shape}, but num_users is {self.num_users} "
                f"and num_aps is {self.num_aps}"
            )
        if self.gains.ndim == 3 and self.horizon > len(self.gains):
            raise ValueError(f"horizon: is {self.horizon}, but gains has {len(self.gains)} steps")
        if self.gains_unit != "db" and self.gains.min() < 0:
            raise ValueError("gains: has negative values; if they are in dB, set gains_unit='db'")
        with np.errstate(over="ignore"):
            peak = self.given_snr(self.gains.max())
        if peak > 10 ** (MAX_SNR_DB / 10):
            raise ValueError(f"gains: gives an SNR above {MAX_SNR_DB:.0f} dB; check gains_unit")
        return self


ScenarioSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def _with_implied(settings: Mapping[str, Any], sectors: int = 1) -> dict[str, Any]:
    """Read the files that `settings` names, and add the fields that their data decide."""
    settings = dict(settings)
    implied: dict[str, Any] = {}
    if not means_none(sites := settings.get("sites")):
        if isinstance(sites, str | os.PathLike):
            sites = read_sites(sites)
        settings["sites"] = check_positions("sites", sites)
        with contextlib.suppress(TypeError, ValueError, OverflowError):  # validation names it
            sectors = max(int(settings.get("sectors", sectors)), 1)
        implied.update(layout="given", num_aps=len(settings["sites"]) * sectors)
    if not means_none(users := settings.get("users")):
        settings["users"] = check_positions("users", users)
        implied["num_users"] = len(settings["users"])
        if "mobility" not in settings:
            implied["speed_kmh"] = 0.0
    if not means_none(gains := settings.get("gains")):
        if isinstance(gains, str | os.PathLike):
            gains = read_gains(gains)
        settings["gains"] = gains = check_gains(gains)
        implied.update(num_users=gains.shape[-2], num_aps=gains.shape[-1], fading="none")
        if gains.ndim == 3:
            implied["horizon"] = len(gains)
    if str(settings.get("utility")) == "delay" or not all(
        means_none(settings.get(name)) for name in ("arrivals_per_s", "buffer_packets")
    ):
        implied["traffic"] = "poisson"
    return implied | settings
