"""What all tables of places share: formats, objects in memory, and limits."""

import pickle
import subprocess
import sys
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import scipy.io
import torch
import xarray as xr
from numpy.testing import assert_allclose, assert_equal
from scipy.spatial.distance import pdist

from helpers import WALK
from ranenv import Scenario, SettingsError, read_sites, read_trace
from ranenv.experiments.inspection import inspect_file
from ranenv.readers import archives, layers, parquet, table

LAT, LON = np.array([50.9, 50.91, 50.93]), np.array([6.9, 6.93, 6.91])
SITES = pd.DataFrame({"name": ["a", "b", "c"], "lat": LAT, "lon": LON})
METRES = np.array([[100.0, 250], [700, -40], [-300, 900], [20, 30]])


def points(crs=4326):
    shapes = geopandas.points_from_xy(LON, LAT)
    return geopandas.GeoDataFrame(SITES[["name"]], geometry=shapes, crs=4326).to_crs(crs)


def kml(prolog=""):
    marks = [
        f"<Folder><name>{name}</name><Placemark><name>{name}</name><Point><coordinates>"
        f"{lon},{lat},30</coordinates></Point></Placemark></Folder>"
        for name, lat, lon in SITES.to_numpy()
    ]
    return f"{prolog}<kml><Document>{''.join(marks)}</Document></kml>"


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def zipped_shapefile(path):
    points(25832).to_file(path.with_name("in.shp"))
    zipped(path, **{f"gis/{part.name}": part.read_bytes() for part in path.parent.glob("in.*")})


WRITERS = {
    "s.kml": lambda path: path.write_text(kml()),
    "s.kmz": lambda path: zipped(path, **{"doc.kml": kml(), "files/pin.png": "?"}),
    "s.gpx": lambda path: points().to_file(path, driver="GPX"),
    "s.shp": lambda path: points(25832).to_file(path),
    "s.gpkg": lambda path: points(3035).to_file(path),
    "shape.zip": zipped_shapefile,
    "s.zip": lambda path: zipped(path, **{"s.csv": SITES.to_csv(), "README.txt": "Masts"}),
    "s.parquet": SITES.to_parquet,
    "geo.parquet": lambda path: points(25832).to_parquet(path),
    "vectors.mat": lambda path: scipy.io.savemat(path, {"lat": LAT, "lon": LON, "n": 3}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"bs": {"lat": LAT, "lon": LON}}),
}


def assert_are_the_sites(sites_m):
    i, j = np.triu_indices(3, 1)
    geodesic_m = pyproj.Geod(ellps="WGS84").inv(LON[i], LAT[i], LON[j], LAT[j])[2]
    assert_allclose(pdist(sites_m), geodesic_m, atol=0.05)
    assert_equal(np.argmax(sites_m, axis=0), [1, 2])


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_sites(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_are_the_sites(read_sites(tmp_path / name))
    assert ("kind", "sites") in inspect_file(tmp_path / name, None, {}).facts


@pytest.mark.parametrize("stored", [METRES, METRES.T, METRES @ [1, 1j]], ids=["rows", "T", "1j"])
def test_matlab_positions_may_be_rows_columns_or_complex(stored, tmp_path):
    scipy.io.savemat(path := tmp_path / "bs.mat", {"BSPosition": stored})
    assert_equal(read_sites(path), METRES)
    assert ("kind", "sites") in inspect_file(path, None, {}).facts


@pytest.mark.parametrize(
    "data",
    [
        SITES,
        SITES[["lon", "lat"]],
        SITES.convert_dtypes().set_index("name"),
        SITES.to_records(),
        SITES.to_xarray(),
        xr.DataArray([LON, LAT], {"axis": ["lon", "lat"]}, ("axis", "site")),
        points(25832),
        points().geometry,
    ],
    ids=lambda data: type(data).__name__,
)
def test_objects_in_degrees_are_read_by_their_labels(data):
    assert_are_the_sites(read_sites(data))
    town = Scenario(sites=data, users=data)
    assert_are_the_sites(town.users)
    assert_allclose(town.sites, town.users, atol=1e-6)


def test_objects_in_metres_count_as_plain_arrays():
    twice = np.vstack([METRES, METRES]) / 200  # so small that a file would have to state its unit
    for data in (
        pd.DataFrame(twice[:, ::-1], columns=["y", "x"]),
        pd.DataFrame(twice),
        xr.DataArray(twice),
        torch.tensor(twice, requires_grad=True),
    ):
        assert_equal(Scenario(sites=data).sites, twice)
    assert_equal(read_sites(torch.tensor(METRES, requires_grad=True)), METRES)
    with pytest.warns(UserWarning, match="'a' and 'b' are taken as metres"):
        assert_equal(Scenario(sites=pd.DataFrame(twice, columns=["a", "b"])).sites, twice)
    assert Scenario(sites={"path": SITES, "where": {"name": ["a", "c"]}}).num_aps == 2


def test_a_trace_may_be_in_memory_or_in_parquet(file, tmp_path):
    frame = pd.read_csv(file(WALK))
    dated = frame.assign(time=pd.to_datetime(frame["time"], unit="s", utc=True))
    dated.to_parquet(tmp_path / "walk.parquet")
    cube = frame.set_index(["time", "id"]).to_xarray()
    for source in (
        frame,
        dated.set_index("time").tz_convert("Asia/Tokyo"),
        frame.assign(time=pd.to_timedelta(frame["time"], unit="s")),
        tmp_path / "walk.parquet",
        cube,
        cube.to_array("axis"),
        {"path": torch.tensor(frame[["x", "y"]].to_numpy()).reshape(2, 2, 2), "time_unit_s": 10},
    ):
        assert_equal(Scenario(trace=source).trace.at(5), [[10, 0], [900, 25]])


def test_the_libraries_of_those_objects_are_not_imported(file):
    code = "import sys, ranenv; ranenv.Scenario(trace=sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, file(WALK)], text=True).split()
    assert not {"pandas", "xarray", "torch", "pyarrow", "pyogrio"} & set(loaded)


def test_tracks_without_ids_are_one_user_for_each_file(file):
    fixes = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>2021-05-01T08:0{i}:00Z</time></trkpt>'
        for i, (lat, lon) in enumerate(zip(LAT, LON, strict=True))
    )
    ann = file(f"<gpx><trk><trkseg>{fixes}</trkseg></trk></gpx>", "ann.gpx")
    assert_are_the_sites(read_trace(ann).position_m)
    assert ("kind", "trace") in inspect_file(ann, None, {}).facts
    preamble = "Logger\nWGS 84\n0,2,255,My track,0,0,2,8\n0\n"
    fixes = "".join(f"50.9,6.9{i},0,{70 + i // 2},2021-05-01,08:00:{i}0\n" for i in range(6))
    for name in ("bob", "cy"):
        file(preamble + fixes, f"{name}.plt")
    scenario = '[trace]\npath = ["bob.plt", "cy.plt"]\nlatitude = 0\nlongitude = 1\ntime = 5\n'
    trace = Scenario.load(file(scenario, "two.toml")).trace
    assert (trace.ids, trace.end_s - trace.start_s) == (("bob", "cy"), 50)
    assert read_trace([file(WALK, "p"), file(WALK, "q")]).ids == ("p a", "p b", "q a", "q b")


def test_a_kml_track_is_refused_with_a_way_out(file):
    track = "<gx:Track><when>2020-01-01T00:00:00Z</when><gx:coord>8 50 0</gx:coord></gx:Track>"
    with pytest.raises(SettingsError, match="save it as GPX"):
        read_trace(file(f"<kml><Placemark>{track}</Placemark></kml>"))


def test_the_limits_hold_for_archives_and_typed_formats(tmp_path, monkeypatch):
    with pytest.raises(SettingsError, match="unpacks to more than 300 times"):
        read_sites(zipped(tmp_path / "blank.zip", **{"a.csv": " " * 10**7}))
    pd.DataFrame({"x": 1.0, "y": 2.0, "note": ["a" * 10**4] * 200}).to_parquet(tmp_path / "long")
    monkeypatch.setattr(parquet, "MAX_WHOLE_BYTES", 10**6)
    with pytest.raises(SettingsError, match="which is the limit"):
        read_sites(tmp_path / "long")
    for name, write in WRITERS.items():
        write(tmp_path / name)
    with monkeypatch.context() as patch:
        patch.setattr(table, "MAX_ROWS", 2)
        for name in WRITERS:
            with pytest.raises(SettingsError, match="more than 2 rows"):
                read_sites(tmp_path / name)
    monkeypatch.setattr(archives, "MAX_STREAMED_BYTES", 50)
    monkeypatch.setattr(layers, "MAX_WHOLE_BYTES", 50)
    for name in ("s.zip", "s.kmz", "s.kml", "s.shp", "s.gpkg"):
        with pytest.raises(SettingsError, match="which is the limit"):
            read_sites(tmp_path / name)


def test_no_pickle_is_opened_and_no_other_file_is_followed(file, tmp_path):
    (tmp_path / "frame").write_bytes(pickle.dumps(SITES))
    np.save(tmp_path / "objects.npy", np.array([[{}, {}]]))
    for path in ("frame", "objects.npy", zipped(tmp_path / "z", a=pickle.dumps(SITES))):
        with pytest.raises(SettingsError, match=r"is a pickle|no array of numbers"):
            read_sites(tmp_path / path)
    # GDAL has a format that only names another file, and knows it by this tag near the top.
    points().to_file(other := tmp_path / "other.gpkg")
    link = (
        f"<OGRVRTDataSource><OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource>"
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    for text in (link, f"<kml>{link}</kml>", f"<!-- {link} --><gpx/>"):
        with pytest.raises(SettingsError):
            read_sites(file(text, "link.kml"))
    with pytest.raises(SettingsError, match="entities, which are refused"):
        read_sites(file(kml('<!DOCTYPE kml [<!ENTITY a "b">]>')))


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(SettingsError, match=name):
        read_sites(path)
