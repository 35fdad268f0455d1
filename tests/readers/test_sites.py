"""Site lists: CSV, xlsx and GeoJSON, in degrees and in metres."""

import gzip
import json
import sys

import numpy as np
import openpyxl
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.spatial.distance import cdist, pdist

from helpers import episode, make, outside_data
from ranenv import Scenario, SettingsError, read_sites
from ranenv.readers.sites import SiteOptions, read_site_list

PLAIN = "name,latitude,longitude\na,-37.81,144.96\nb,-37.82,144.97\nc,-37.8,144.99\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", **options):
        (tmp_path / "sites.csv").write_bytes(text.encode(encoding))
        return read_sites(tmp_path / "sites.csv", **options)

    return write_and_read


@pytest.mark.parametrize(
    # Published lengths of a degree on the WGS 84 ellipsoid.
    ("latitude", "north_km", "east_km"),
    [(0, 110.574, 111.320), (45, 111.132, 78.847), (-60, 111.412, 55.800)],
)
def test_a_degree_has_its_length_and_direction(read, latitude, north_km, east_km):
    rows = [(latitude, 7), (latitude + 0.01, 7), (latitude, 7.01)]
    origin, north, east = read("lat,lon\n" + "".join(f"{a},{b}\n" for a, b in rows))
    assert_allclose(
        [north - origin, east - origin], [[0, 10 * north_km], [10 * east_km, 0]], atol=0.1
    )


def test_a_network_may_straddle_the_date_line(read):
    assert_allclose(pdist(read("lat,lon\n0,179.995\n0,-179.995\n")), 1113.2, atol=0.1)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t").upper(),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " , ").rstrip(),
        "Masts of 2020\n\n" + PLAIN + "\n,,\n# the end\n",
        PLAIN + "again,-37.81,144.96\n",
        PLAIN.replace("a,", '"Café, ""A""\nroof",'),
        "SiteLng,SiteLat\n144.96 E,37.81 S\n144.97,-37.82\n1.4499e2,-37.80\n",
        'id,location\n1,"-37.81, 144.96"\n2,"(-37.82,144.97)"\n3,-37.8 144.99\n',
        "id;lon/lat\n1;144,96 -37,81\n2;144,97 -37,82\n3;144,99 -37,8\n",
        "WKT\nPOINT (144.96 -37.81)\nPOINT(144.97 -37.82)\nPOINT Z (144.99 -37.8 30)\n",
        "coordinates\n-37.81, 144.96\n-37.82, 144.97\n-37.8, 144.99\n",
        "lat\tlon\n37°48'36\"S\t144°57'36\"E\nS 37 49 12\tE 144 58.2\n-37:48:00\t144:59:24\n",
        "# lat lon\n-37.81 144.96\n-37.82 144.97\n-37.8 144.99\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_usual_spellings_give_the_same_sites(read, text, encoding):
    assert_allclose(read(text, encoding), read(PLAIN), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no header"),
        ("a,b\n1,2\n", "has no header with a latitude.*'a,b'. Set latitude="),
        ("x,y\n6.1,49.6\n6.2,49.7\n", "may be metres or a longitude.*unit='m'"),
        ('id,position\n1,"49.6, 6.1"\n', "whether the latitude comes first; set order="),
        ('x,y\n"1,250",300\n"2,500",400\n', "may mark decimals or thousands; set decimal="),
        ("x;y\n1.250;300,5\n20;400\n", "may mark decimals or thousands; set decimal="),
        ("x,y\n100,200\n300,1_0\n", "line 3: the y '1_0' is not a number.*skip_bad_rows"),
        ('{"type": "LineString", "coordinates": []}', "feature 1: is a LineString"),
        ("id,x,y\na,100,200\nb,300,400\nTotal,400,600\n", "line 4: is the total"),
        ('{"sites": []}', "not GeoJSON"),
        ('{"type": ', "not valid JSON"),
        ("lat,lon\n", "no sites"),
        ("lat,lat,lon\n1,2,3\n", "could be the latitude"),
        (PLAIN + "d,,144.9\n", "line 5: the latitude is empty"),
        (PLAIN + "d,-37.8,nan\n", "line 5: the longitude 'nan' is not in decimal degrees"),
        (PLAIN + "d,144.9,-37.8\n", "line 5: .*columns swapped"),
        (PLAIN + "d,-37,8,144,9\n", "line 5: has 5 fields"),
        (PLAIN + "d,0,0\n", "line 5: this site is .* km from"),
        ('lat,lon,name\n1,2,"open\n1.01,2,b\n', "line 2: opens a quote"),
        ("lat,lon\n1,2\n\0\0", "not a text file"),
    ],
)
def test_a_bad_file_is_named_with_its_line_and_cause(read, text, message):
    with pytest.raises(SettingsError, match=f"sites.csv: .*{message}"):
        read(text)


def test_melbournes_125_sites_carry_a_network():
    env = make(sites=outside_data("sites_eua_melbourne_cbd.csv"))
    [(obs, _, reward, _)] = episode(env, "proximal-comp", 0, 1)
    assert obs["gain"].shape == (70, 125)
    assert cdist(env.user_positions_m, env.ap_positions_m).min(axis=1).max() < 400
    assert reward > episode(env, "equal-power", 0, 1)[0][2]


def write_sites(path, form, lat_lon, rng):
    """One of the ways in which people save positions."""
    order = rng.permutation(3)
    rows = [["Name", "Latitude", "LON"], *([f"é{i}", *p] for i, p in enumerate(lat_lon.tolist()))]
    rows = [[row[i] for i in order] for row in rows]
    if form == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Read me"])
        sheet = book.create_sheet("masts")
        for row in [["Masts"], [], *rows]:
            sheet.append(row)
        book.save(path)
    elif form == "geojson":
        points = [{"type": "Point", "coordinates": p[::-1]} for p in lat_lon.tolist()]
        features = [{"type": "Feature", "geometry": p, "properties": None} for p in points]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    else:
        separator, end = rng.choice(list(",;\t| ")), rng.choice(["\n", "\r\n", "\r", "\n\n"])
        text = end.join(separator.join(map(str, row)) for row in [["Masts"], *rows])
        text = text.replace(".", ",") if separator != "," and rng.random() < 0.5 else text
        data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
        path.write_bytes(gzip.compress(data) if form == "gzip" else data)


@pytest.mark.parametrize("form", ["csv", "gzip", "xlsx", "geojson"])
@pytest.mark.parametrize("seed", range(6))
def test_any_format_anywhere_gives_geodesic_distances(form, seed, tmp_path):
    rng = np.random.default_rng([seed, len(form)])
    lat_lon = rng.uniform((-75, -175), (75, 175)) + rng.uniform(-1, 1, (12, 2)) * rng.uniform(
        0, 2.5
    )
    write_sites(tmp_path / "sites", form, np.vstack([lat_lon, lat_lon[:3]]), rng)
    i, j = np.triu_indices(12, 1)
    geodesic_m = pyproj.Geod(ellps="WGS84").inv(*lat_lon[i].T[::-1], *lat_lon[j].T[::-1])[2]
    assert_allclose(pdist(read_sites(tmp_path / "sites")), geodesic_m, rtol=0.003)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("decimals", range(6))
def test_numbers_of_any_size_and_precision_are_read_back(read, decimals, mark):
    rng = np.random.default_rng(decimals)
    x_y = (rng.uniform(-1, 1, (300, 2)) * 10.0 ** rng.integers(-3, 7, (300, 2))).round(decimals)
    x_y[:, 0] = np.arange(300)  # so that no two rows are alike
    rows = "".join(f"{x:.{decimals}f};{y:.{decimals}f}\n" for x, y in x_y).replace(".", mark)
    assert_allclose(read("x;y\n" + rows), x_y, rtol=1e-12)


def test_metres_stay_as_they_are(read):
    expected = [[1250, -30.5], [2500, 400]]
    assert_equal(read("X (m);Y (m)\n1 250;-30,5\n2500;400\n"), expected)
    assert_equal(read("easting_km,northing_km\n1.25,-0.0305\n2.5,0.4\n"), expected)
    assert_equal(read("x;y\n1.250;-30,5\n2.500;400\n", decimal=","), expected)
    assert_equal(read("a 1250 -30.5\nb 2500 400\n", x=1, y=2), expected)
    assert_equal(read("p,q\n-30.5,1200\n400,2450\n", x="Q", y="p", offset_m=(50, 0)), expected)


def test_a_column_is_read_in_the_unit_that_its_name_states(read):
    assert_allclose(read("X (miles),Y (Kilometres)\n1,2\n"), [[1609.344, 2000]])
    assert_allclose(read("position_km\n1 2\n", unit="m"), [[1000, 2000]])
    in_degrees = read("lat,lon\n45,0\n45,0.5729577951\n")
    assert_allclose(read(f"lat_rad,lon_rad\n{np.pi / 4},0\n{np.pi / 4},0.01\n"), in_degrees, atol=1)


@pytest.mark.parametrize(
    ("option", "column", "value", "expected"),
    [
        ("height_m", "Height (ft)", 100, 30.48),
        ("height_m", "heightFeet", 100, 30.48),
        ("height_m", "mm_wave_height", 100, 100),
        ("azimuth_deg", "azimuth_rad", np.pi, 180),
        ("power_dbm", "EIRP [dBW]", 16, 46),
        ("power_dbm", "Powerdbw", 16, 46),
        ("power_dbm", "tx_dBm", 16, 16),
        ("power_w", "ERP (kW)", 0.1, 50),
        ("power_w", "power_mW", 100, 20),
        ("power_w", "power_dBm", 43, "set power_w=None, power_dbm='power_dBm'"),
        ("power_dbm", "Power (W)", 20, "set power_dbm=None, power_w='Power"),
    ],
)
def test_heights_azimuths_and_powers_are_converted(tmp_path, option, column, value, expected):
    (path := tmp_path / "cells.csv").write_text(f"lat,lon,{column}\n50,8,{value}\n")
    if isinstance(expected, str):
        with pytest.raises(SettingsError, match=expected):
            read_site_list(path, SiteOptions(**{option: column}))
    else:
        (found,) = read_site_list(path, SiteOptions(**{option: column})).extras.values()
        assert_allclose(found, [expected])


@pytest.mark.parametrize(("unit", "per_foot"), [("", 1), ("_ft", 1), ("_m", 1200 / 3937)])
def test_a_projection_in_feet_takes_columns_in_any_unit(read, unit, per_foot):
    to_feet = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2263", always_xy=True)
    x_y = per_foot * np.transpose(to_feet.transform([-73.98, -73.95], [40.75, 40.77]))
    text = f"x{unit},y{unit}\n" + "".join(f"{x},{y}\n" for x, y in x_y)
    place = {"crs": "EPSG:2263", "origin_deg": (40.75, -73.98)}
    expected = read("lat,lon\n40.75,-73.98\n40.77,-73.95\n", origin_deg=place["origin_deg"])
    assert_allclose(read(text, **place), expected, atol=0.01)
    assert_allclose(read(text, **place, offset_m=(100, 0))[0], [100, 0], atol=0.1)


def test_an_option_settles_each_doubt(read):
    expected = read("lat,lon\n49.6,6.1\n49.7,6.2\n")
    assert_equal(read("x,y\n6.1,49.6\n6.2,49.7\n", unit="deg"), expected)
    assert_equal(read("position\n6.1 49.6\n6.2 49.7\n", order="lon-lat"), expected)
    assert_equal(read("lat,lat,lon\n0,49.6,6.1\n0,49.7,6.2\n", latitude=1, longitude=2), expected)


CELLS = """radio,lat,lon,h,az,watts
LTE,50,8,30,0,20
lte,50,8,32,120,20
GSM,50,8,35,360,10
LTE,50.01,8,25,90,40
GSM,50.5,8,,,
"""


def test_rows_are_filtered_and_cropped(read):
    assert len(read(CELLS)) == 3
    assert len(read(CELLS, where={"Radio": "LTE"})) == 2
    assert len(read(CELLS, where={"radio": ["GSM", "LTE"], "h": 25.0})) == 1
    assert len(read(CELLS, box=(50.005, 7, 51, 9))) == 2
    assert [len(read(CELLS, centre=(50, 8), radius_m=r)) for r in (1100, 1125)] == [1, 2]
    for options, message in (
        ({"where": {"radios": "LTE"}}, "did you mean 'radio'"),
        ({"where": {"radio": "NR"}}, "none of its 5 rows"),
        ({"box": (7, 50, 9, 51)}, "no site lies in the area; latitude and longitude run from"),
        ({"height_m": "h"}, "line 6: the height_m is empty"),
        ({"lattitude": "a"}, "did you mean 'latitude'"),
    ):
        with pytest.raises(SettingsError, match=message):
            read(CELLS, **options)


def test_height_azimuth_and_power_reach_the_scenario(tmp_path):
    (tmp_path / "cells.csv").write_text(CELLS)
    (tmp_path / "town.toml").write_text(
        'base = "sectors-21"\n[sites]\npath = "cells.csv"\nskip_bad_rows = true\n'
        'height_m = "h"\nazimuth_deg = "az"\npower_w = "watts"\n'
    )
    with pytest.warns(UserWarning, match="skipped bad rows: 1; the first is line 6"):
        town = Scenario.load(tmp_path / "town.toml")
    assert (town.num_aps, town.sectors, town.sites[0]) == (3, 1, town.sites[1])
    assert (town.site_height_m, town.site_azimuth_deg) == ((35, 32, 25), (0, 120, 90))
    assert_allclose(town.site_power_dbm, [43.01, 43.01, 46.02], atol=0.01)
    assert town.replace(sectors=2).site_height_m == town.site_height_m
    assert town.replace(sites=[[0, 0]]).site_height_m is None


def test_sites_and_users_share_one_map(tmp_path):
    (sites := tmp_path / "sites.csv").write_text("lat,lon\n50,8\n51,9\n49.5,10\n")
    (users := tmp_path / "users.csv").write_text("lat,lon\n51,9\n51,9\n50,8\n")
    for town in (Scenario(sites=sites, users=users), Scenario(sites=sites).replace(users=users)):
        assert_allclose(town.users, np.array(town.sites)[[1, 1, 0]], atol=0.01)
        assert_equal(town.sites, read_sites(sites))
    with pytest.warns(UserWarning, match="origin_deg: does not move sites"):
        Scenario(sites=sites).replace(users=users, origin_deg=(50, 8))
    assert_equal(Scenario(sites=sites).replace(sites=users).sites, read_sites(users))
    with pytest.raises(SettingsError, match="users: is in degrees, but sites is in metres; set or"):
        Scenario(sites=[[0, 0], [90, 0]], users=users)
    assert_allclose(Scenario(sites=[[0, 0]], users=users, origin_deg=(50, 8)).users[2], 0)


def test_a_workbook_with_two_tables_needs_a_sheet(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for name, east_m in (("old", 100), ("new", 700)):
        sheet = book.create_sheet(name)
        sheet.append(["x", "y"])
        sheet.append([east_m, 500])
    book.save(path := tmp_path / "sites.xlsx")
    assert_equal(read_sites(path, sheet="new"), [[700, 500]])
    with pytest.raises(SettingsError, match="could each be meant; set sheet="):
        read_sites(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(SettingsError, match=r"needs openpyxl.*pip install .*openpyxl"):
        read_sites(path)


@pytest.mark.parametrize(
    ("name", "rows", "count", "box"),
    [
        ("sites_opencellid_luxembourg", 1144, 936, [49.6, 6.120028, 49.619989, 6.139847]),
        ("sites_eua_melbourne_cbd", 125, 125, [-37.82091, 144.952075, -37.809041, 144.97476]),
        ("users_eua_melbourne_cbd", 816, 816, [-37.820868, 144.951745, -37.807837, 144.974443]),
        ("sites_arcep_calvados", 311, 311, [48.78444, -1.10806, 49.42778, 0.41709]),
    ],
)
def test_public_lists_give_their_known_answers(name, rows, count, box):
    sites = read_site_list(outside_data(f"{name}.csv"), SiteOptions())
    assert (sites.rows, len(sites.positions_m)) == (rows, count)
    assert_allclose([*sites.stated.min(axis=0), *sites.stated.max(axis=0)], box, atol=6e-7, rtol=0)


def test_public_lists_are_filtered_and_projected():
    cells, calvados = map(
        outside_data, ["sites_opencellid_luxembourg.csv", "sites_arcep_calvados.csv"]
    )
    for radio, rows in (("GSM", 479), ("UMTS", 374), ("LTE", 291)):
        assert read_site_list(cells, SiteOptions(where={"radio": radio})).rows == rows
    assert len(read_sites(calvados, where={"site_5g": 1})) == 95
    assert len(read_sites(calvados, where={"nom_com": "Caen"})) == 36
    x_y = read_sites(calvados, x="x", y="y")
    assert_equal([x_y.min(axis=0), x_y.max(axis=0)], [[400673, 6860611], [510959, 6928888]])
    assert_allclose(
        read_sites(calvados, x="x", y="y", crs="EPSG:2154"), read_sites(calvados), atol=2
    )
