"""Power allocation for coordinated multipoint transmission."""

from ranenv.tasks.comp_power.task import CompPower

__all__ = ["CompPower"]
