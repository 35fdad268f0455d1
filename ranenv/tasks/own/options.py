"""The options of a user's task, which are the keywords of its `__init__`."""

import functools
import inspect
from typing import Annotated, Any, ClassVar

from pydantic import Field, ValidationInfo, create_model, field_validator

from ranenv.support.settings import Settings, SettingsError, means_none
from ranenv.tasks.own.interface import Task

# By name, since annotations may be text. Other types are left to the task: pydantic would refuse
# or convert much that Python passes, such as an array for a list.
_CHECKED_TYPES: dict[str, Any] = {
    "bool": bool,
    "int": int,
    "float": Annotated[float, Field(allow_inf_nan=True)],
    "str": str,
}

_FIELDS_OF_FIRST_RELEASE = """
    layout num_aps ap_spacing_m sites origin_deg site_height_m site_azimuth_deg site_power_dbm
    wrap_around num_antennas sectors sector_beamwidth_deg front_to_back_db antenna_gain_db
    vertical_elements downtilt_deg num_users users trace cell_radius_m mobility speed_kmh
    pause_s serving power_dbm carrier_hz bandwidth_hz channel_hz noise_figure_db propagation
    line_of_sight indoor_share high_loss_share path_loss_1m_db path_loss_exponent
    min_distance_m shadowing_db shadowing_distance_m site_correlation fading gains gains_unit
    channels epoch_s horizon utility weights average_epochs traffic arrivals_per_s packet_bits
    traffic_drift_db traffic_drift_s hot_spots hot_spot_radius_m hot_spot_factor
    buffer_packets events subbands cooperation max_cluster peak_density strong_user_weight
"""
RESERVED_FIELDS = frozenset(_FIELDS_OF_FIRST_RELEASE.split())
"""Names that no option may have. It never grows, as a later field must break no user's task."""


class Options(Settings):
    """`options_type` fills in the fields."""

    ranenv_origin: ClassVar[tuple[str, type[Task]]]  # the id and the class

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle finds classes by name, which one made at run time lacks.
        return _restored, (*self.ranenv_origin, dict(self))

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        field = cls.model_fields[str(info.field_name)]
        if field.annotation is Any:  # it may well be a switch
            return None if field.default is None and means_none(value) else value
        return super()._plain_value(value, info)


@functools.cache
def options_type(env_id: str, task: type[Task]) -> type[Options]:
    """A field for each keyword after the scenario."""
    parameters = list(inspect.signature(task).parameters.values())
    if not parameters or parameters[0].kind is inspect.Parameter.KEYWORD_ONLY:
        raise SettingsError(f"{task.__name__}.__init__: should take the scenario first")
    fields: dict[str, Any] = {}
    for keyword in parameters[1:]:
        if fault := _fault(keyword):
            raise SettingsError(f"{task.__name__}.__init__: {fault}")
        fields[keyword.name] = (_checked_type(keyword), keyword.default)
    options = create_model(f"{task.__name__}Options", __base__=Options, **fields)
    options.ranenv_origin = (env_id, task)
    return options


def own_task_type(options: type[Settings]) -> type[Task] | None:
    """The user's class behind a task's options; None for a built-in task."""
    return options.ranenv_origin[1] if issubclass(options, Options) else None


def _fault(keyword: inspect.Parameter) -> str | None:
    name = keyword.name
    if keyword.kind in (keyword.VAR_POSITIONAL, keyword.VAR_KEYWORD):
        return f"should name each option, so that a misspelt one is noticed, and not take {keyword}"
    if keyword.default is keyword.empty or keyword.kind is keyword.POSITIONAL_ONLY:
        return f"the option {name!r} should be a keyword with a default"
    if name.startswith(("_", "ranenv_")) or name in dir(Options):
        return f"the name {name!r} is reserved; choose another"
    return None


def _checked_type(keyword: inspect.Parameter) -> Any:
    if isinstance(keyword.default, bool) and keyword.annotation is keyword.empty:
        return bool  # the text "false" would be true
    name = getattr(keyword.annotation, "__name__", keyword.annotation)
    return Any if keyword.default is None else _CHECKED_TYPES.get(str(name), Any)


def _restored(env_id: str, task: type[Task], values: dict[str, Any]) -> Options:
    return options_type(env_id, task)(**values)
