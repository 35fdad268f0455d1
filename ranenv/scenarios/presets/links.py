"""For fixed links with one power each."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "d2d-50": {"layout": "random", "num_aps": 50, "num_users": 50, "subbands": 1},
}
