"""Every hint about gains, followed as it is printed: in Python, a scenario file and a command."""

import ast
import json
import re
import shlex
import tomllib
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import tomli_w

from ranenv import Scenario, SettingsError
from ranenv.commands import main as cli

DB = np.array([[-80.0, -90], [-70, -100], [-95, -85]])
GAIN = 10 ** (DB / 10)
UNHEARD = np.where(DB == -100, -np.inf, DB)
CFR = 1e-5 * np.exp(1j * np.arange(48.0)).reshape(3, 1, 2, 2, 1, 4)
BLANKS = {"<dBm>": "20", "<column>": "2"}  # what the user knows


def rows(values, template):
    return "".join(template.format(u, a, value) for (u, a), value in np.ndenumerate(values))


def workbook():
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("other")):
        for row in DB.tolist():
            sheet.append(row)
    return book


# The content of the file, and the fields at which its first hints arrive.
CASES = {
    "variable": ({"a": GAIN, "b": 2 * GAIN}, {"gains": GAIN}),
    "axes": ({"a": GAIN[None] * [[[1]], [[2]]]}, {"gains": [GAIN, 2 * GAIN]}),
    "equal axes": (GAIN[:2], {"gains": GAIN[:2]}),
    "sionna": (CFR, {"gains": CFR[:, 0].transpose(3, 4, 0, 1, 2)}),
    "one axis": (GAIN[:, 0], {"gains": GAIN[:, :1]}),
    "db": (DB, {"gains": DB, "gains_unit": "db"}),
    "snr": ({"a": -DB}, {"gains": -DB, "gains_unit": "snr"}),
    "loss": ({"pl_db": -DB}, {"gains": -DB, "gains_unit": "loss_db"}),
    "nan": (np.where(DB == -100, np.nan, DB), {"gains": UNHEARD, "gains_unit": "db"}),
    "empty cell": (
        "ue,bs1,bs2\na,-80,-90\nb,-70,\nc,-95,-85\n",
        {"gains": UNHEARD, "gains_unit": "db"},
    ),
    "missing row": (
        "user,ap,rsrp_dbm\n" + rows(DB + 20, "{},{},{}\n").replace("1,1,-80.0\n", ""),
        {"gains": UNHEARD, "gains_unit": "db"},
    ),
    "column": ("user,ap,gain,delay\n" + rows(GAIN, "{},{},{!s},3\n"), {"gains": GAIN}),
    "no column": ("user,ap,z\n" + rows(GAIN, "{},{},{!s}\n"), {"gains": GAIN}),
    "columns": (
        "ue,bs1,noise,bs2\n" + "".join(f"{n},{a},-99,{b}\n" for n, (a, b) in enumerate(DB)),
        {"gains": DB, "gains_unit": "db"},
    ),
    "unlike names": ("macro,pico1\n" + "".join(f"{a},{b}\n" for a, b in GAIN), {"gains": GAIN}),
    "column order": ("bs2,bs1\n" + "".join(f"{a},{b}\n" for a, b in GAIN), {"gains": GAIN}),
    "decimal": ("-91.250;-80,5\n", {"gains": [[-91.25, -80.5]], "gains_unit": "db"}),
    "sheet": (workbook, {"gains": DB, "gains_unit": "db"}),
}


def write(content):
    with Path("gains").open("wb") as file:
        if isinstance(content, str):
            file.write(content.encode())
        elif isinstance(content, dict):
            np.savez(file, **content)
        elif callable(content):
            content().save(file)
        else:
            np.save(file, content)


def first_hint(message, pattern):
    for blank, value in BLANKS.items():
        message = message.replace(blank, value)
    return re.search(pattern, message)


def in_python(_):
    settings = {"gains": "gains"}
    for _ in range(4):
        try:
            return Scenario(**settings).summary()
        except (SettingsError, UserWarning) as error:
            found = first_hint(str(error), r"(gains|gains_unit)=(\{.*?\}|'\w+')")
            settings[found[1]] = ast.literal_eval(found[2])


def in_a_file(_):
    settings = {"gains": "gains"}
    for _ in range(4):
        Path("scenario.toml").write_text(tomli_w.dumps(settings))
        try:
            return Scenario.load("scenario.toml").summary()
        except (SettingsError, UserWarning) as error:
            found = first_hint(str(error), r'(gains|gains_unit) = (\{.*?\}|"\w+")')
            settings |= tomllib.loads(found[0])


def in_a_command(run):
    words = shlex.split("compare --controllers equal-power --seeds 1 --json --set gains=gains")
    for _ in range(4):
        with warnings.catch_warnings(action="always"):
            printed = run(words)
        if not (found := first_hint(printed.err, r"--set ('.*?'|[\w=]+)")):
            return json.loads(printed.out)["scenario"]
        words += shlex.split(found[0])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", [in_python, in_a_file, in_a_command])
@pytest.mark.parametrize("case", CASES)
def test_the_first_hint_leads_to_the_right_gains(case, form, tmp_path, monkeypatch, capsys):
    def run(words):
        monkeypatch.setattr("sys.argv", ["ranenv", *words, "--set", "horizon=1"])
        with pytest.raises(SystemExit):
            cli.main()
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    content, fields = CASES[case]
    write(content)
    with pytest.raises((SettingsError, UserWarning)):
        Scenario(gains="gains")
    found, expected = form(run), Scenario(**fields).summary()
    for name in ("gains", "channels", "gains_unit"):
        assert found[name] == expected[name]
