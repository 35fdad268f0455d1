"""How well a policy follows a moving optimum: the work behind `ranenv track`."""

from ranenv.experiments.tracking.result import Tracking
from ranenv.experiments.tracking.study import track

__all__ = ["Tracking", "track"]
