"""Power control per subband and beam, above a short-term scheduler."""

from ranenv.tasks.sector_power.task import SectorPower

__all__ = ["SectorPower"]
