"""The options of Multicell."""

from ranenv.scenarios.fields.task_options import (
    RateModelFields,
    SinrFields,
    SubbandFields,
    TransmissionFields,
)
from ranenv.tasks.options import options_reader

MAX_DENSITY = 1e6  # bounds the action space where there is no peak


class MulticellOptions(SinrFields, RateModelFields, TransmissionFields, SubbandFields):
    """All of them are scenario fields."""

    @property
    def cluster_size(self) -> int:
        """How many APs' signals a user can combine."""
        is_alone = self.cooperation == "none" or self.association == "fixed"
        return 1 if is_alone else self.max_cluster

    @property
    def coherent(self) -> bool:
        """Whether amplitudes add, rather than powers."""
        return self.cooperation == "coherent"

    @property
    def even_density(self) -> float:
        """The highest density that an AP can keep up over the whole band."""
        return min(self.peak_density or 1.0, 1.0)


options_of = options_reader("Multicell", MulticellOptions)
