"""What every trace format is read into, and the options of all of them."""

from array import array
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ranenv.readers.columns import Columns
from ranenv.readers.coordinates import Column, PositionOptions
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

MAX_SAMPLES = 50_000_000
MAX_USERS = 1_000_000


class TraceOptions(PositionOptions):
    """The options of `read_trace`, and of a file given as a scenario's `trace`."""

    format: Literal["sumo", "ns-2", "bonnmotion", "table"] | None = Field(
        default=None,
        description='One of "sumo", "ns-2", "bonnmotion" and "table". With None, the content of '
        "the file tells.",
    )
    time: Column = Field(
        default=None,
        description="A table's column of times: numbers, hh:mm:ss, or dates, which count from "
        "1970. With None, it is found by a name such as `time`.",
    )
    date: Column = Field(
        default=None,
        description="A table's column of dates, beside times of day. Time then counts from the "
        "midnight that begins the first date. With None, it is found by a name such as `date`.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None,
        description='The order of day, month and year in dates such as 01/02/2024: "dmy", "mdy" '
        'or "ymd". With None, the dates must exist in only one order.',
    )
    id: Column = Field(
        default=None,
        description="A table's column of the users' names. With None, it is found by a name such "
        "as `id` or `user`. A table in which no column could tell users apart is one user.",
    )
    one_user: bool = Field(
        default=False,
        description="Whether a table is the track of a single user, whatever its other columns "
        "hold.",
    )
    time_unit_s: float | None = Field(
        default=None,
        gt=0,
        description="The seconds in one unit of a table's times. With None, the unit is the one "
        "that the column's name states, as `time_ms` does, or else the second.",
    )
    start_s: float | None = Field(
        default=None,
        description="Cuts off what comes before this time, in seconds on the file's clock, and "
        "drops the users who are then never present. With None, the beginning is kept.",
    )
    end_s: float | None = Field(
        default=None,
        description="Cuts off what comes after this time, in the same way. With None, the end is "
        "kept.",
    )
    max_gap_s: float | None = Field(
        default=None,
        gt=0,
        description="A user is absent between two samples that are more than this many seconds "
        "apart, and present between any others. With None, the format decides.",
    )
    outside: Literal["absent", "absent-until-moving", "resting"] | None = Field(
        default=None,
        description='Whether a user is "absent" or "resting" in place before its first sample and '
        'after its last. With "absent-until-moving", it is also absent while it waits at its first '
        "place. With None, users rest in ns-2 and BonnMotion files, and are absent in the others.",
    )
    only: Literal["vehicle", "person"] | None = Field(
        default=None,
        description='Keeps only one kind of user of a SUMO file, "vehicle" or "person". With '
        "None, both are kept.",
    )
    dimensions: Literal[2, 3] | None = Field(
        default=None,
        description="Whether the waypoints of a BonnMotion file have 2 or 3 coordinates. With "
        "None, the file must tell.",
    )

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.start_s is not None and self.end_s is not None and self.end_s < self.start_s:
            raise ValueError("end_s: lies before start_s")
        if self.one_user and self.id is not None:
            raise ValueError("give id or one_user, not both")
        return self


class Samples:
    """Positions in file order, packed: 40 bytes each. NaN marks a user as absent."""

    def __init__(self) -> None:
        self.users: dict[tuple[str, str], int] = {}  # by kind and id
        self.values = array("d")  # line, user, time, x, y
        self.clock_s = array("d")  # all time steps, where the format lists everybody in each
        self.unit: str | None = None
        self.crs: str | None = None
        self.first_day_s: float | None = None  # the midnight that times count from, since 1970
        self.only_day: str | None = None  # as it is written, where all times are of one day
        self.is_time_of_day = False
        self.is_waypoints = False  # nobody is ever absent, and a user may jump
        self.notes: list[str] = []

    def add(self, line: int, name: tuple[str, str], time_s: float, x: float, y: float) -> None:
        """One more sample, of the user with that kind and id."""
        self.values.extend((line, self.users.setdefault(name, len(self.users)), time_s, x, y))

    def add_rows(
        self, rows: Columns, user: Array, names: list[tuple[str, str]], time_s: Array, x_y: Array
    ) -> None:
        """The good rows of a table. `user` is (n,) indices into `names`; -1 leaves a row out."""
        kept = rows.good & (user >= 0)
        numbers = np.array([self.users.setdefault(name, len(self.users)) for name in names], float)
        values = np.column_stack([rows.lines[kept], numbers[user[kept]], time_s[kept], x_y[kept]])
        self.values.frombytes(values.tobytes())

    def check_size(self) -> None:
        """Called now and then while a file is read."""
        if len(self.values) > 5 * MAX_SAMPLES or len(self.users) > MAX_USERS:
            raise SettingsError(
                f"has more than {MAX_SAMPLES:,} samples or {MAX_USERS:,} users, which is the limit"
            )
