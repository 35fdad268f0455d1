"""Gymnasium's entry for a task. `import ranenv` loads this, so it imports nothing of ranenv's."""

import gymnasium as gym


def register_id(env_id: str, task: str) -> None:
    """Let `gym.make` and `gym.make_vec` build the task of that name."""
    gym.register(
        env_id,
        entry_point="ranenv:RanEnv",
        vector_entry_point="ranenv.vector:VectorEnv",
        kwargs={"task": task},
    )
