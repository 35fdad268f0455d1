"""The bounds of options that many controllers have."""

from typing import Annotated, TypeAlias

from pydantic import Field

Iterations: TypeAlias = Annotated[int, Field(ge=1, le=10**9)]
Tolerance: TypeAlias = Annotated[float, Field(ge=0)]
RangeDb: TypeAlias = Annotated[float, Field(ge=-380, le=380)]  # what a float32 gain can hold
