"""What the reference solvers of Shannon's ideal rate share."""

import warnings

from ranenv.tasks import TaskSpec


def warn_of_cap_or_gap(task: TaskSpec, name: str) -> None:
    """Warn if the rate that the controller `name` optimises is not the one that `task` pays."""
    options = dict(task.options)
    if options.get("rate_model") == "link-adaptation":  # both settings are then unused
        return
    has_cap, has_gap = options.get("sinr_cap_db") is not None, bool(options.get("sinr_gap_db"))
    if given := ["sinr_cap_db"] * has_cap + ["sinr_gap_db"] * has_gap:
        warnings.warn(
            f"{name}: optimises log2(1 + SINR) and ignores {' and '.join(given)}, so its result "
            "is no optimum here",
            stacklevel=4,
        )
