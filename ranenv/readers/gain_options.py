"""The options of `read_gains`."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from ranenv.readers.table import TableOptions

_PowerDbm: TypeAlias = Annotated[float, Field(ge=-300, le=300)]


class GainOptions(TableOptions):
    """The options of `read_gains`, and of a file given as a scenario's `gains`."""

    variable: str | int | tuple[str | int, ...] | None = Field(
        default=None,
        description="The name of the array in a .npz or .mat file or in a Dataset, such as "
        '"result.gain" for a field of a struct. In a table, it is the column of gains, or a list '
        "of the columns of a matrix. With None, the names must tell.",
    )
    axes: str | tuple[str, ...] | None = Field(
        default=None,
        description='The axes of the file in their order, from "step", "subcarrier", "user", "ap" '
        'and "antenna", such as "user,antenna,step". Axes of one name are joined, so that '
        '"ap,user,user" reads a radio map. Axes of length 1 need no name, and those of a MATLAB '
        "cell come first. With None, the labels or the shape must tell.",
    )
    large_scale: str | None = Field(
        default=None,
        description="The name of another array in the file, of linear power gains for each user "
        "or each link. It scales `variable`, which is then complex fading of unit power. With "
        "None, nothing is scaled.",
    )
    sent_dbm: _PowerDbm | tuple[_PowerDbm, ...] | None = Field(
        default=None,
        description="For a file of received power, the power that was sent, in dBm: one number, or "
        "one for each AP. For RSRP, it is that of one resource element. The values are taken as "
        "dBm unless their name says dBW, W or mW, and become path gains in dB. With None, they are "
        "gains already.",
    )
    unheard: Literal["empty"] | float | None = Field(
        default=None,
        description='What marks a link that is not heard. Under "empty", an empty cell, a NaN, an '
        "infinite loss or a missing row does. A number, such as -250, marks one too. With None, "
        "every link needs a value.",
    )
