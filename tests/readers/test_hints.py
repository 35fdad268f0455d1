"""Every hint of every reader, followed as it is printed, in each form that a user can be in."""

import ast
import io
import json
import re
import shlex
import sys
import tomllib
import warnings
import zipfile
from pathlib import Path
from typing import NamedTuple

import geopandas
import numpy as np
import openpyxl
import pytest
import scipy.io
import tomli_w
from test_gain_hints import CASES as GAIN_CASES
from test_gain_hints import write as write_gains

from helpers import ROOT
from ranenv import Scenario, SettingsError, read_sites, read_trace
from ranenv.commands import main as cli
from ranenv.support import hints

DEGREES = "lat,lon\n49.6,6.1\n49.61,6.12\n49.62,6.11\n"
METRES = "x,y\n100,200\n300,400\n500,100\n"
TWO = "t,id,x,y\n0,a,0,0\n1,b,900,0\n10,a,20,0\n11,b,920,0\n"
ONE = "t,x,y\n0,0,0\n1,900,0\n10,20,0\n11,920,0\n"
STAMPED = "time,x,y\n2024-02-01 10:00:00,0,0\n2024-02-01 10:00:10,500,0\n"
POINTS = geopandas.points_from_xy([6.1, 6.12, 6.11], [49.6, 49.61, 49.62])


def rows(text, template):
    """The rows of data in `text`, written anew."""
    return "".join(template.format(*line.split(",")) + "\n" for line in text.splitlines()[1:])


def workbook(path):
    book = openpyxl.Workbook()
    for name, text in (("old", "x,y\n1,900"), ("new sites", METRES)):
        sheet = book.create_sheet(name)
        for line in text.split():
            sheet.append(line.split(","))
    book.save(path)


def archive(path):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("a.csv", DEGREES)
        file.writestr("it's/b.csv", METRES)


def layers(path):
    for name, points in (("old", POINTS[:1]), ("new", POINTS)):
        geopandas.GeoSeries(points, crs=4326).to_file(path.with_suffix(".gpkg"), layer=name)
    path.with_suffix(".gpkg").rename(path)


def shapefile(path):
    with warnings.catch_warnings(action="ignore"):  # of the missing projection
        geopandas.GeoSeries(POINTS).to_file(path.with_suffix(".shp"))
    path.with_suffix(".shp").rename(path)


def matlab(path):
    sites_m = np.loadtxt(io.StringIO(METRES), delimiter=",", skiprows=1)
    scipy.io.savemat(path, {"users": sites_m + 1, "masts": sites_m}, appendmat=False)


class Case(NamedTuple):
    """A file, the words by which its user picks a hint in each round, and a plain file alike."""

    content: object
    picks: list[str]
    plain: str
    blanks: tuple = ()  # what the user fills in
    options: dict | None = None


SITES = {
    "no header": Case(rows(DEGREES, "{},{}"), ["latitude"], DEGREES, (0, 1)),
    "no header, metres": Case(rows(METRES, "{};{}"), ["x y"], METRES, (0, 1)),
    "two latitudes": Case("lat,lat,lon\n" + rows(DEGREES, "0,{},{}"), ["1"], DEGREES),
    "two of a name": Case(
        "a,a,b\n" + rows(METRES, "0,{},{}"), ["1"], METRES, options={"x": "a", "y": "b"}
    ),
    "two positions": Case(
        "location;geom\n" + rows(DEGREES, "1 2;POINT ({1} {0})"), ["geom"], DEGREES
    ),
    "order": Case("position\n" + rows(DEGREES, "{1} {0}"), ["lon-lat"], DEGREES),
    "swapped text": Case("point\n" + rows(DEGREES, "POINT({} {})"), ["lat-lon"], DEGREES),
    "pairs of metres": Case("position\n" + rows(METRES, "{} {}"), ["unit"], METRES),
    "unit": Case("x,y\n" + rows(DEGREES, "{1},{0}"), ["deg"], DEGREES),
    "wrong unit": Case(METRES, ["unit m"], METRES, options={"unit": "deg"}),
    "metres named lat": Case("lon,lat\n" + rows(METRES, "{},{}"), ["x y"], METRES),
    "metres chosen as degrees": Case(
        "a,b\n" + rows(METRES, "{},{}"), ["x y"], METRES, (), {"longitude": "a", "latitude": "b"}
    ),
    "swapped": Case("lat,lon\n144,-37\n", ["latitude"], "lat,lon\n-37,144\n"),
    "both kinds": Case(
        "lat,lon,x,y\n" + rows(METRES, "1,2,{},{}"), ["x y"], METRES, options={"unit": "m"}
    ),
    "decimal": Case('x,y\n"1,250",300\n', ["decimal"], "x,y\n1250,300\n"),
    "bad row": Case(DEGREES + "49.6,\n", ["skip_bad_rows"], DEGREES),
    "outlier": Case(DEGREES + "22.5,114\n", ["box"], DEGREES),
    "outlier, skipped": Case(DEGREES + "22.5,114\n", ["skip_bad_rows"], DEGREES),
    "all over": Case(DEGREES + "0,0\n9,90\n-9,-90\n50,-100\n", ["box"], DEGREES),
    "power": Case(
        "x,y,Power (W)\n" + rows(METRES, "{},{},1"), ["power_w"], METRES, (), {"power_dbm": 2}
    ),
    "sheet": Case(workbook, ["new"], METRES),
    "member": Case(archive, ["b.csv"], METRES),
    "layer": Case(layers, ["new"], DEGREES),
    "no projection": Case(shapefile, ["deg"], DEGREES),
    "variable": Case(matlab, ["masts"], METRES),
}
TRACES = {
    "no header": Case(rows(TWO, "{},{},{},{}"), ["x y"], TWO, (0, 1, 2, 3)),
    "numbers": Case(
        "0 1 0 0\n0 2 900 0\n9 1 20 0\n9 2 920 0\n12 1 5 5 5\n",
        ["time", "skip_bad_rows"],
        "t,id,x,y\n0,1,0,0\n0,2,900,0\n9,1,20,0\n9,2,920,0\n",
        (0, 1, 2, 3),
    ),
    "bonnmotion": Case("0 1 2 9 3 4\n0 5 6 9 7 8\n", ["bonnmotion"], "#\n"),
    "dimensions": Case("0 1 2 3 4 5 6 7 8 9 10 11\n", ["dimensions 3"], "#\n"),
    "no time": Case(TWO.replace("t,", "when,"), ["time"], TWO, ("when",)),
    "two times": Case("time,t,id,x,y\n" + rows(TWO, "7,{},{},{},{}"), ["time t"], TWO),
    "milliseconds": Case(
        "t,x,y\n1706781600000,0,0\n1706781610000,500,0\n", ["time_unit_s"], STAMPED
    ),
    "days": Case("t,x,y\n0,0,0\n0.5,864,0\n", ["time_unit_s"], "t,x,y\n0,0,0\n43200,864,0\n"),
    "date order": Case(STAMPED.replace("2024-02-01", "01/02/2024"), ["dmy"], STAMPED),
    "midnight": Case(
        "on,time,x,y\n2024-02-01,23:59:55,0,0\n2024-02-02,00:00:05,500,0\n",
        ["date"],
        "t,x,y\n86395,0,0\n86405,500,0\n",
        ("on",),
    ),
    "mixed days": Case(
        "day,t,id,x,y\n2024-02-01,20,a,0,0\n2024-02-02,10,a,500,0\n",
        ["date"],
        "t,id,x,y\n20,a,0,0\n86410,a,500,0\n",
    ),
    "no id": Case(TWO.replace("id", "who"), ["id who"], TWO),
    "no id, one user": Case(TWO.replace("id", "mode"), ["one_user"], ONE),
    "doubtful id": Case(TWO.replace("id", "order_id"), ["one_user"], ONE),
    "row numbers": Case("id,t,who,x,y\n" + rows(TWO, "{0},{0},{1},{2},{3}"), ["id"], TWO, (2,)),
    "two ids": Case("user,t,id,x,y\n" + rows(TWO, "7,{},{},{},{}"), ["id id"], TWO),
    "sumo": Case(TWO.replace("t,id", "timestep_time,bus"), ["id"], TWO, ("bus",)),
}
# The same waypoints, in files that leave no doubt.
TRACES["bonnmotion"] = TRACES["bonnmotion"]._replace(plain="#3D\n0 1 2 0 9 3 4 0\n0 5 6 0 9 7 8 0")
TRACES["dimensions"] = TRACES["dimensions"]._replace(plain="0 1 2 4 5 6 8 9 10\n")
CASES = {f"sites: {name}": case for name, case in SITES.items()}
CASES |= {f"trace: {name}": case for name, case in TRACES.items()}

# A value in Python or in TOML: a mapping, a list, a text, a blank or a word.
VALUE = r"""(?:\{[^{}]*\}|\[[^\]]*\]|'[^']*'|"[^"]*"|<\w+>|[\w.]*\w)"""


def write(path, content):
    path.write_text(content) if isinstance(content, str) else content(path)


def outcome(attempt):
    """The result or None, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return attempt(), " ".join(str(warning.message) for warning in caught)
        except SettingsError as error:
            return None, str(error)


class InPython:
    pattern = rf"\w+={VALUE}(?:, \w+={VALUE})*"

    def __init__(self, field, options, capsys):
        self.field, self.capsys = field, capsys
        self.settings = {field: {"path": "my data", **options}}

    def follow(self, hint):
        self.settings |= eval(f"dict({hint})")

    def run(self):
        return outcome(lambda: Scenario(**self.settings).summary())


class InAReader(InPython):
    def __init__(self, field, options, capsys):
        self.field, self.settings = field, dict(options)

    def run(self):
        read = {"sites": read_sites, "trace": read_trace}[self.field]
        return outcome(lambda: Scenario(**{self.field: read("my data", **self.settings)}).summary())


class InAFile(InPython):
    pattern = rf"\w+ = {VALUE}"

    def follow(self, hint):
        self.settings |= tomllib.loads(hint)

    def run(self):
        Path("scenario.toml").write_text(tomli_w.dumps(self.settings))
        return outcome(lambda: Scenario.load(Path("scenario.toml").resolve()).summary())


class InACommand(InPython):
    pattern = r"""--set (?:'[^']*'|"'"|[\w=-])+"""

    def __init__(self, field, options, capsys):
        entries = "".join(f", {name}={json.dumps(value)}" for name, value in options.items())
        self.words = shlex.split("ranenv compare --controllers equal-power --seeds 1 --json")
        self.words += ["--set", "horizon=1", "--set", f'{field}={{path="my data"{entries}}}']
        self.capsys = capsys

    def follow(self, hint):
        self.words += shlex.split(hint)

    def run(self):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="always"):
            patch.setattr("sys.argv", self.words)
            with pytest.raises(SystemExit):
                cli.main()
        printed = self.capsys.readouterr()
        return json.loads(printed.out or "{}").get("scenario"), printed.err


def follow_hints(name, form, capsys):
    field, case = name.partition(":")[0], CASES[name]
    write(Path("my data"), case.content)
    user, blanks = form(field, case.options or {}, capsys), iter(case.blanks)
    for pick in case.picks:
        said = user.run()[1]
        offered = re.findall(form.pattern, said)
        fitting = [
            hint
            for hint in offered
            if all(
                re.findall(r"[\w.-]+", hint).count(w) >= pick.split().count(w) for w in pick.split()
            )
        ]
        assert fitting, said
        user.follow(re.sub(r"<\w+>", lambda _: json.dumps(next(blanks)), fitting[0]))
    found, said = user.run()
    assert found, said
    Path("plain").write_text(case.plain)
    assert found[field] == outcome(lambda: Scenario(**{field: "plain"}).summary())[0][field]


@pytest.mark.parametrize("form", [InAReader, InPython, InAFile, InACommand])
@pytest.mark.parametrize("name", CASES)
def test_a_hint_leads_to_the_right_result(name, form, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow_hints(name, form, capsys)


def follow_hints_on_data():
    """Arrays and lists of files, which `CASES` cannot hold."""
    frames = np.array([[[0, 0]], [[500, 0]]])
    with pytest.raises(SettingsError, match=r"set time_unit_s=<seconds>$"):
        read_trace(frames)
    assert read_trace(frames, time_unit_s=10).mean_speed_m_per_s == 50
    for day in (1, 2):
        Path(f"{day}.csv").write_text(f"date,time,x,y\n0{day}/02/2024,10:00:00,500,0\n")
    with pytest.raises(SettingsError, match="set date_order='dmy'"):
        read_trace(["1.csv", "2.csv"])
    assert read_trace(["1.csv", "2.csv"], date_order="dmy").time_s.tolist() == [36000, 122400]


def statements_with_hints():
    """The file and the lines of each statement of the readers that words a hint."""
    for path in (ROOT / "ranenv/readers").glob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text())):
            is_simple = isinstance(statement, ast.stmt) and not hasattr(statement, "body")
            if is_simple and re.search(r"\b(\w+_hint|either)\(", ast.unparse(statement)):
                yield path.name, range(statement.lineno, statement.end_lineno + 1)


def test_no_reader_has_a_hint_that_is_not_followed(tmp_path, monkeypatch, capsys):
    reached, form = set(), hints._form

    class Spy:
        set, reset = form.set, form.reset

        def get(self):
            frame = sys._getframe()
            while frame := frame.f_back:
                reached.add((Path(frame.f_code.co_filename).name, frame.f_lineno))
            return form.get()

    monkeypatch.setattr(hints, "_form", Spy())
    monkeypatch.chdir(tmp_path)
    for name in CASES:
        follow_hints(name, InPython, capsys)
    follow_hints_on_data()
    for content, _ in GAIN_CASES.values():  # whose own test follows them
        write_gains(content)
        outcome(lambda: Scenario(gains="gains"))
    statements = list(statements_with_hints())
    missed = [
        f"{name}:{lines.start}"
        for name, lines in statements
        if not any((name, line) in reached for line in lines)
    ]
    assert statements
    assert not missed


def test_the_hints_about_one_map_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sites").write_text(DEGREES)
    Path("users").write_text("x,y\n90000,0\n")
    with pytest.warns(UserWarning, match="km from the sites") as caught:
        Scenario(sites="sites", users="users")
    hint = re.search(InPython.pattern, str(caught[0].message))[0]
    moved = eval(f"dict({hint.replace('<east>', '-90000').replace('<north>', '5')})")
    with pytest.warns(UserWarning, match=r"set origin_deg=\[<latitude>, <longitude>\]"):
        Scenario(sites="sites", **moved)
    with warnings.catch_warnings(action="error"):
        assert Scenario(sites="sites", **moved, origin_deg=[49.6, 6.1]).users == ((0, 5),)
