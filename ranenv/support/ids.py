"""The built-in tasks' ids. `import ranenv` loads this, so it imports nothing of ranenv's."""

import gymnasium as gym

BUILT_IN_TASKS = {
    "ranenv/Multicell-v0": "multicell",
    "ranenv/CompPower-v0": "comp_power",
    "ranenv/SectorPower-v0": "sector_power",
    "ranenv/Uplink-v0": "uplink",
    "ranenv/Beamforming-v0": "beamforming",
    "ranenv/Links-v0": "links",
}
"""Each id, with the name of its folder in `ranenv.tasks` and of its `ranenv.wrappers.views`."""

ENTRY_POINT = "ranenv:RanEnv"

DEFAULT_ENV = "ranenv/Multicell-v0"
"""What commands and sweep files run if they name none."""


def built_in_name(env_id: str) -> str:
    """The name of a built-in task, as "Uplink" is that of "ranenv/Uplink-v0"."""
    return env_id.removeprefix("ranenv/").partition("-")[0]


def register_id(env_id: str, task: str) -> None:
    """Let `gym.make` and `gym.make_vec` build the task of that name."""
    gym.register(
        env_id,
        entry_point=ENTRY_POINT,
        vector_entry_point="ranenv:VectorEnv",
        kwargs={"task": task},
    )
