import numpy as np
import obspy
import pytest
from obspy.geodetics import gps2dist_azimuth

from acquisition.errors import InputError
from acquisition.stations import read_stations


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "stations.txt").write_bytes(text.encode(encoding))
    return read_stations(tmp_path / "stations.txt")


@pytest.mark.parametrize(
    "text",
    [
        "UT_A\t0\t0\nUT_B\t-1.5\t20.25\n",
        "UT.A 0 0 0\r\n\r\nUT.B   -1.5  20.25 0\r\n",
        "Survey of 3 May\n\nName;X (m);Y (m)\nUT.A;0;0\nUT.B;-1,5;20,25\n;;\n",
        "# station northing easting\nUT.A 0 0\n# moved\nUT.B 20.25 -1.5",
        'network,station,note,x_m,y_m\nUT,A,"by the gate, left",0,0\nUT,B,,-1.5,20.25\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_tables_as_people_save_them(tmp_path, text, encoding):
    assert [(s.name, s.x_m, s.y_m) for s in table(tmp_path, text, encoding)] == [("UT.A", 0, 0), ("UT.B", -1.5, 20.25)]


@pytest.mark.parametrize(("name", "encoding"), [("포항1", "cp949"), ("Genève", "latin-1"), ("東京", "utf-8")])
def test_names_in_other_scripts(tmp_path, name, encoding):
    assert table(tmp_path, f"{name},0,0\nB,1,1\n", encoding)[0].name == name


@pytest.mark.parametrize(("latitude", "longitude"), [(36.1, 129.3), (-41.3, 179.9999), (69.6, -18.9)])
def test_degrees_become_metres_as_on_the_ellipsoid(tmp_path, latitude, longitude):
    far = (latitude + 0.002, (longitude + 0.003 + 180) % 360 - 180)
    _, b = table(tmp_path, f"name,lon,lat\nA,{longitude},{latitude}\nB,{far[1]},{far[0]}\n")
    distance_m, azimuth, _ = gps2dist_azimuth(latitude, longitude, *far)
    assert np.hypot(b.x_m, b.y_m) == pytest.approx(distance_m, abs=0.002)
    assert np.degrees(np.arctan2(b.x_m, b.y_m)) == pytest.approx(azimuth, abs=0.001)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A 0 0\nA 1 1", "A is listed twice"),
        ("A 0 0\nB 0 0", "A and B have the same position"),
        ("A 0 0\nB 1 l\nC 2 2", "line 2: y must be a number"),
        ("A O 0\nB 1 1\nC 2 2", "line 1: x must be a number"),
        ("name lat lon\nA 129.3 36.1\nB 129.3 36.101", "swapped"),
        ("A 48.1 11.5\nB 48.1001 11.5", "look like degrees"),
        ("", "no stations"),
        ("<html></html>", "not valid StationXML"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"stations\.txt: .*{cause}"):
        table(tmp_path, text)


def test_stationxml_gives_places_and_the_response_of_the_right_epoch(tmp_path):
    inventory = obspy.read_inventory()
    inventory.write(tmp_path / "stations.xml", format="STATIONXML")
    stations = {station.name: station for station in read_stations(tmp_path / "stations.xml")}
    assert set(stations) == {"GR.FUR", "GR.WET", "BW.RJOB"}
    for year in (2005, 2010):
        time = obspy.UTCDateTime(year, 1, 1)
        stated = inventory.get_response("BW.RJOB..EHZ", time).instrument_sensitivity
        response = stations["BW.RJOB"].sensor.response("BW.RJOB..EHZ", time.ns, np.array([stated.frequency]))
        assert abs(response[0]) == pytest.approx(stated.value, rel=0.05)
