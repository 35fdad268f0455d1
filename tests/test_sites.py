"""CSV files of latitudes and longitudes."""

import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

from helpers import episode, make, outside_data
from ranenv import SettingsError, read_sites

PLAIN = "name,latitude,longitude\na,-37.81,144.96\nb,-37.82,144.97\nc,-37.8,144.99\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "sites.csv").write_bytes(text.encode(encoding))
        return read_sites(tmp_path / "sites.csv")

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
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_usual_spellings_give_the_same_sites(read, text, encoding):
    assert_allclose(read(text, encoding), read(PLAIN), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no header"),
        ("x,y\n1,2\n", "has no header with a latitude"),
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
