"""`ranenv inspect`."""

import re

import matplotlib.image
import pytest

from helpers import ROOT
from ranenv.commands import main as cli


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    def run(content, *arguments):
        path = tmp_path / "a $x^$ file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        monkeypatch.setattr("sys.argv", ["ranenv", "inspect", str(path), *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = capsys.readouterr()
        assert stop.value.code == (2 if printed.err else 0)
        return re.sub(r"(?m)^(\w[\w ]*?)  +", r"\1: ", printed.out) + printed.err

    return run


def test_sites_are_counted_and_drawn_north_up(inspect):
    shown = inspect("x;y;last update time\n0;0;3\n0;0;4\n710;0;5\n0;100;6\n")
    for fact in ("kind: sites", "semicolons", "rows: 4", "sites: 3", "710 m east by 100 m north"):
        assert fact in shown
    rows = re.findall(r"^\|(.*)\|$", shown, re.M)
    assert (len(rows), rows[0].rstrip(), rows[-1]) == (6, "o", "o" + " " * 70 + "o")


def test_a_trace_is_described_and_its_text_stays_text(inspect):
    shown = inspect("time,id,x,y\n0,\x1b[2J,0,0\n10,\x1b[2J,500,0\n10,b,0,90\n")
    for fact in (
        "kind: trace",
        r"users: 2 (\x1b[2J, b)",
        "0 to 10 s",
        "1 to 2 at once",
        "180.0 km/h",
    ):
        assert fact in shown


def test_gains_and_saved_channels_are_described(inspect):
    shown = inspect("-90,-100,-95\n-80,-70,-75\n")
    for fact in ("kind: gains", "users: 2", "APs: 3", "--set gains_unit=db", "from -100.0 dB"):
        assert fact in shown
    assert "frames: 3" in inspect((ROOT / "tests/stored/channel-1.npz").read_bytes())


def test_an_option_settles_what_the_error_names(inspect):
    assert "use --set unit=m or --set unit=deg" in inspect("x,y\n6.1,49.6\n6.2,49.6\n")
    assert "longitude: 6.1 to 6.2" in inspect("x,y\n6.1,49.6\n6.2,49.6\n", "--set", "unit=deg")
    assert "APs: 2" in inspect("0.1,0.2\n0.3,0.4\n", "--set", "axes=ap,user")
    assert "has no header" in inspect("0.1,0.2,3\n", "--kind", "sites")


@pytest.mark.parametrize("content", ["x,y\n0,500\n", "t,id,x,y\n0,a,0,0\n1,a,90,0", "0,0.5,0\n"])
def test_the_map_is_drawn_on_request(inspect, content, tmp_path):
    inspect(content, "--map", tmp_path / "map.png")
    pixels = matplotlib.image.imread(tmp_path / "map.png")
    assert (pixels[..., 0] != pixels[..., 2]).any()  # the frame and the labels are grey
    assert "should end in .png" in inspect(content, "--map", tmp_path / "sites.csv")
