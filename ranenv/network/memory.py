"""Refuses a scenario that cannot fit in memory, before anything is allocated."""

from ranenv.scenarios.scenario import Scenario
from ranenv.support.machine import memory_limit_bytes
from ranenv.support.settings import SettingsError

_BASE_BYTES = 250e6  # Python, numba and the fading traces
_BYTES_PER_LINK = 76  # gains, shadowing, the spaces' bounds, and two observations
_MAST_BYTES_PER_LINK = 32  # more, where the scenario has masts
_MAST_BYTES_PER_SITE = 160  # for each user and site: four fields, and terms in double precision
_BYTES_PER_USER = 600
_BYTES_PER_AP = 2500


def estimated_bytes(scenario: Scenario, batch_size: int = 1) -> float:
    """The peak memory of a process that steps `scenario`; benchmarks/ checks the estimate."""
    users, aps = scenario.num_users, scenario.num_aps
    link_bytes: float = _BYTES_PER_LINK
    if scenario.has_masts:
        link_bytes += _MAST_BYTES_PER_LINK + _MAST_BYTES_PER_SITE / scenario.sectors
    user_bytes = link_bytes * aps + _BYTES_PER_USER
    return _BASE_BYTES + batch_size * (users * user_bytes + aps * _BYTES_PER_AP)


def check_fits(scenario: Scenario, batch_size: int) -> None:
    """Raise `SettingsError` if the estimate exceeds the memory that this process may have."""
    sizes = f"num_users={scenario.num_users} and num_aps={scenario.num_aps}"
    require_memory(estimated_bytes(scenario, batch_size), sizes)


def require_memory(needed_bytes: float, cause: str) -> None:
    """The same for any estimate. `cause` names the settings behind it."""
    if needed_bytes > (limit := memory_limit_bytes()):
        raise SettingsError(
            f"{cause} need about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"but this process can have {limit / 1e9:,.1f} GB"
        )
