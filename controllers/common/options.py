"""Options that many controllers have. A field may bring a description of its own."""

from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import Field

from ranenv.support.settings import Settings

_Options = TypeVar("_Options", bound=Settings)

Iterations: TypeAlias = Annotated[int, Field(ge=1, le=10**9)]
Tolerance: TypeAlias = Annotated[float, Field(ge=0)]
RangeDb: TypeAlias = Annotated[float, Field(ge=-380, le=380)]  # what a float32 gain can hold
WarmStart: TypeAlias = Annotated[
    bool, Field(description="Whether each step starts from the last step's solution.")
]


def with_defaults(options: _Options, **defaults: Any) -> _Options:
    """`options`, with these values for those of them that the user has not set."""
    unset = {
        name: value for name, value in defaults.items() if name not in options.model_fields_set
    }
    return options.model_copy(update=unset) if unset else options
