"""Power, pairing and spectrum."""

from ranenv.tasks.multicell.task import Multicell, MulticellOptions

__all__ = ["Multicell", "MulticellOptions"]
