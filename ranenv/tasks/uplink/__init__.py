"""Uplink power control under average power budgets."""

from ranenv.tasks.uplink.task import Uplink, UplinkOptions, affordable, options_of

__all__ = ["Uplink", "UplinkOptions", "affordable", "options_of"]
