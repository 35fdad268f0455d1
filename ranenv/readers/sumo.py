"""SUMO's floating-car data in XML, read as a stream."""

import math
import re
from xml.parsers import expat

from ranenv.readers.cells import Numbers
from ranenv.readers.columns import BadRows
from ranenv.readers.dates import clock_seconds
from ranenv.readers.samples import Samples, TraceOptions
from ranenv.readers.text import MAX_LINE_CHARACTERS, File, text_chunks
from ranenv.support.settings import SettingsError

_MAX_DEPTH = 32


def read_sumo(path: File, options: TraceOptions, bad: BadRows) -> Samples:
    """Vehicles and persons. Containers carry no radio, and are left out."""
    reader = _Reader(options, bad)
    parser, fed = reader.parser, 0
    try:
        for chunk in text_chunks(path):
            parser.Parse(chunk if fed else chunk.lstrip(), False)
            fed += len(chunk.encode())
            reader.samples.check_size()
            if fed - parser.CurrentByteIndex > MAX_LINE_CHARACTERS:
                raise SettingsError(f"has a tag of more than {MAX_LINE_CHARACTERS:,} characters")
        parser.Parse("", True)
    except expat.ExpatError as error:
        cause = f"is not well-formed XML, or is cut short: {expat.ErrorString(error.code)}"
        if error.code not in _CUT_SHORT:
            raise SettingsError(f"line {error.lineno}: {cause}") from None
        bad.add(error.lineno, cause)  # as when a simulation was stopped
    return reader.samples


_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


class _Reader:
    def __init__(self, options: TraceOptions, bad: BadRows) -> None:
        self.samples = Samples()
        self.samples.notes.append("SUMO floating-car data, XML")
        self.samples.unit = options.unit
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.CommentHandler = self._comment
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self._bad = bad
        self._kinds = {options.only} if options.only else {"vehicle", "person"}
        self._time_s = math.nan
        self._depth = 0

    def _doctype(self, name: str, system: object, public: object, has_subset: object) -> None:
        if has_subset or system:
            raise SettingsError("has a DOCTYPE that may declare entities, which are refused")

    def _comment(self, text: str) -> None:
        """SUMO repeats its configuration in a comment, which says whether x and y are degrees."""
        if self.samples.unit is None and "<fcd-output " in text:
            # The option for degrees, with any of the values that are taken as true.
            in_degrees = re.search(r'<fcd-output\.geo value="(true|1|on|yes|x)"', text, re.I)
            self.samples.unit = "deg" if in_degrees else "m"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if tag in self._kinds:
            self._sample(tag, attributes)
        elif tag == "timestep":
            try:
                time = attributes.get("time", "")
                clock_s = clock_seconds(time.strip())
                self._time_s = Numbers(".").read(time, "time") if math.isnan(clock_s) else clock_s
                self.samples.clock_s.append(self._time_s)
            except SettingsError as error:
                self._bad.add(self.parser.CurrentLineNumber, error)
        elif self._depth == 1 and tag != "fcd-export":
            raise SettingsError(f"is <{tag[:40]}>, not the <fcd-export> of sumo --fcd-output")
        if self._depth > _MAX_DEPTH:
            raise SettingsError(f"nests elements more than {_MAX_DEPTH} deep")

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if tag == "timestep":
            self._time_s = math.nan

    def _sample(self, kind: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        try:
            name, x, y = attributes["id"], float(attributes["x"]), float(attributes["y"])
        except KeyError as error:
            self._bad.add(line, f"the {kind} has no {error}")
            return
        except ValueError:
            x = y = math.nan
        if math.isfinite(x + y + self._time_s):
            self.samples.add(line, (kind, name), self._time_s, x, y)
        elif math.isnan(self._time_s):
            self._bad.add(line, f"the {kind} is in no timestep")
        else:
            self._bad.add(line, f"the {kind}'s x and y are not both numbers")
