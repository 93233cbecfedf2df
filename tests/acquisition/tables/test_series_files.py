"""Tables of dv/v and of weather, and MSNoise's output."""

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from acquisition.tables.series.dvv import read_dvv_series
from acquisition.tables.series.hints import Hints
from acquisition.tables.series.instrument import read_instrument_file
from acquisition.tables.series.weather import parse_weather_message, read_weather_file

MARCH_13_S = 1_710_288_000  # 2024


def written(folder, text, name="series.csv"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        "time,percent\n2024-03-13,0.1\n2024-03-14,-0.2",
        "2024-03-14T09:00+09:00,-0.2\n2024-03-13T00:00:00Z,0.1",
        "A levee\n\nDate;dv/v (%);Error\n13.03.2024 00:00;0,1;0,02\n14.03.2024 00:00;-0,2;0,02",
        "date\tdvv\n3/13/2024 12:00 AM\t0.1\n3/14/2024 12:00 AM\t-0.2\n3/15/2024 12:00 AM\tNaN",
        "date time percent\n2024-03-13 00:00:00 0.1\n2024-03-14 00:00:00 -0.2",
        "time,percent\n1710288000,0.1\n1710374400,-0.2",
        "time,percent\n1710288000000,0.1\n1710374400000,-0.2",
        "time,percent\n202403130000,0.1\n202403140000,-0.2\n202403150000,-99.9",
        "time,date,percent\n24:00,2024-03-12,0.1\n00:00,2024-03-14,-0.2",
        "time,percent\n13 Mar 2024 00:00:00,0.1\n14 March 2024 00:00:00,-0.2",
        'time,percent\n"Mar 13, 2024 12:00 AM",0.1\n14-MAR-2024,-0.2',
        "time;percent\n2024. 3. 13. 9:00+09:00;0.1\n2024/3/14;-0.2",
        "time,percent\n2024-03-13T00:00Z,0.1 %\n2024-03-14T00:00Z,-0.2 %",
        "time,percent\n3/13/2024 13:00 PM +13:00,0.1\n3/14/2024 1:00 PM +13:00,-0.2",
        "time,percent\n45364,0.1\n45365,-0.2",
        "MJD,dv/v (‰)\n60382,1\n60383,-2",
        "JD,Δv/v [%]\n2460382.5,0.1\n2460383.5,-0.2",
        "year doy dvv\n2024 73 0.1\n2024 74 -0.2",
        "time,-dv/v (%)\n2024-073,-0.1\n2024-074,0.2",
        "yearday,dt/t (fraction)\n2024.073,-0.001\n2024.074,0.002",
        "time (KST),dvv\n,per mille\n2024-03-13 09:00,1\n2024-03-14 09:00,-2",
        "date,time (UTC-7),percent\n2024-03-12,17:00,0.1\n2024-03-13,17:00,-0.2",
        "time,dvv,err\n2024-03-12,0,0\n2024-03-13,0.1,0.02\n2024-03-14,-0.2,0.02",
        "time,percent\n20240313,0.1\n20240314,-0.2",
        "year, dvv, dv_err, date \n\t2024.197,0.1,0.1,2024-03-13\n\t2024.199,-0.2,0.1,2024-03-14\n\t0,,,2024-03-15",
        "time,percent,held\n2024-03-13,0.1,\n2024-03-13T12:00,9,the noise has changed\n2024-03-14,-0.2,",
    ],
)
def test_a_series_as_people_write_it(tmp_path, text):
    series = read_dvv_series(written(tmp_path, text))
    assert series.times_s.tolist() == [MARCH_13_S, MARCH_13_S + 86400]
    assert series.percent.tolist() == [0.1, -0.2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "time,percent\n01/02/2024,0.1\n01/03/2024,0.2",
            "line 2: in '01/02/2024' the order of day and month is unclear",
        ),
        ("time,percent\n13/01/2024,0.1\n01/14/2024,0.2", "line 3: the month comes first, but line 2 needs the day"),
        ("time,percent\n13/01/24,0.1\n14/01/24,0.2", "line 2: '13/01/24' is not a valid time"),
        ("time,percent\n2024-03-12,0.1\n2024-13-03,0.2", "line 3: '2024-13-03' is not a valid time"),
        ("time,percent\n2024-03-13,0.1\n2024-02-30,0.2", "line 3: '2024-02-30' is not a valid time"),
        ("time,percent\n2024-03-13,0.1\n2024-03-14,low", "line 3: percent must be a number"),
        ("time,percent\n2024-03-13,0.1\n2024-03-14,-250", "line 3: -250% is impossible as dv/v"),
        ("date,hour,percent\n" + "".join(f"2024-03-13,{hour},0.1\n" for hour in range(9)), "most of its times repeat"),
        ("time,speed\n2024-03-13,0.1\n2024-03-14,0.2", "none of its headings"),
        ("time,percent\n1,0.1\n2,0.2", "line 2: '1' is not a valid time"),
        ("time,percent\n2024-03-13,0.1", "fewer than two"),
        ("", "holds no readings"),
        ("time,dv/v\n2024-03-13,0.001\n2024-03-14,-0.002", "may be a fraction; give --unit dvv="),
        ("time,dv/v (x10^-3)\n2024-03-13,1\n2024-03-14,-2", "is not understood; give --unit dvv="),
        ("time,percent\n2024.073,0.1\n2024.074,-0.2", "day of the year or a decimal year: give --unit time="),
        ("time,percent\n60382,0.1\n60383,-0.2", "modified Julian date or a spreadsheet's day"),
        ("time (CST),percent\n2024-03-13 00:00,0.1\n2024-03-14 00:00,-0.2", "time zone in doubt"),
        ("time,station,percent\n2024-03-13,A,0.1\n2024-03-14,B,-0.2", "stations A, B; choose one with --station"),
    ],
)
def test_a_bad_series_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_dvv_series(written(tmp_path, text))


@given(
    st.lists(
        st.lists(
            st.sampled_from(["time", "dvv", "rain", "2024-03-13", "1:00", "1e999", "-1", "", "#", "13/1/2024"]),
            max_size=4,
        ),
        max_size=5,
    )
)
def test_any_table_is_read_or_refused(tmp_path_factory, rows):
    path = written(tmp_path_factory.mktemp("any"), "\n".join(map(",".join, rows)))
    for read in (read_dvv_series, read_weather_file):
        try:
            assert read(path)
        except InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("2024-03-13,-0.001\n2024-03-14,0.002", Hints(units={"dvv": "-fraction"})),
        ("time dvv\n2024.073 0.1\n2024.074 -0.2", Hints(units={"time": "year.day"})),
        ("a,b,dvv\n2024-03-13,0.1,7\n2024-03-14,-0.2,7", Hints(columns={"dvv": "b"})),
        ("local time,dvv\n2024-03-12 20:00,0.1\n2024-03-13 20:00,-0.2", Hints(zone="America/New_York")),
        ("time,sta,dvv\n2024-03-13,A,5\n2024-03-13,B,0.1\n2024-03-14,B,-0.2", Hints(station="B")),
    ],
)
def test_the_user_settles_what_the_headings_leave_open(tmp_path, text, hints):
    series = read_dvv_series(written(tmp_path, text), hints)
    assert series.times_s.tolist() == [MARCH_13_S, MARCH_13_S + 86400]
    assert series.percent == pytest.approx([0.1, -0.2])


def test_msnoise_delays_are_minus_dvv_and_a_folder_must_be_one_series(tmp_path):
    for day, slope in ((13, 0.001), (14, -0.002)):
        rows = (
            f"Date,Pairs,M,EM,A,EA,M0,EM0\n2024-03-{day},A_B,0.05,1,0,0,0,0\n2024-03-{day},ALL,{slope},0.0001,0,0,0,0"
        )
        written(tmp_path, rows, f"DTT/01/001_DAYS/ZZ/2024-03-{day}.txt")
    series = read_dvv_series(tmp_path)
    assert series.percent == pytest.approx([-0.1, 0.2]) and series.error_percent == pytest.approx([0.01, 0.01])
    written(tmp_path, rows, "DTT/01/005_DAYS/ZZ/2024-03-14.txt")
    with pytest.raises(InputError, match="name one of its folders: DTT/01/001_DAYS/ZZ, DTT/01/005_DAYS/ZZ"):
        read_dvv_series(tmp_path)


def test_msnoise_stretching_gives_the_median_pair(tmp_path):
    for pair, delta in (("A_B", 0.99), ("A_C", 0.998), ("B_C", 0.999)):
        written(tmp_path, f"Date,Delta,Coeff,Error\n2024-03-13,1.0,0.9,40\n2024-03-14,{delta},0.9,40", f"{pair}.csv")
    assert read_dvv_series(tmp_path).percent == pytest.approx([0, -0.2])


def test_msnoise_2_in_netcdf(tmp_path):
    with netCDF4.Dataset(tmp_path / "dvv_CC_ZZ.nc", "w") as file:
        file.createDimension("times", 3)
        file.dvv_unit, times = "fraction", file.createVariable("times", "i8", "times")
        times.units, times[:] = "days since 2024-03-13 00:00:00", [0, 1, 2]
        file.createVariable("mean", "f8", "times", fill_value=np.nan)[:] = [0.001, np.nan, -0.002]
    series = read_dvv_series(tmp_path / "dvv_CC_ZZ.nc")
    assert series.times_s.tolist() == [MARCH_13_S, MARCH_13_S + 2 * 86400]
    assert series.percent == pytest.approx([0.1, -0.2])


def test_a_row_of_totals_is_left_out_but_not_a_station_whose_name_begins_like_one(tmp_path):
    text = "station,time,rain_mm,temperature\nSumatra,2024-03-13,2,20\nSumatra,2024-03-14,3,21\nTotal:,,5,41"
    text += "\nAverage for March,,2.5,20.5"
    assert read_weather_file(written(tmp_path, text))["rain_mm"][1].tolist() == [2, 3]


def test_weather_comes_in_metric_units(tmp_path):
    text = "Date,Temp (°F),Rainfall (in),Water level (cm)\n2024-03-13,50,1,120\n2024-03-14,-9999,0,"
    found = {name: values.tolist() for name, (_, values) in read_weather_file(written(tmp_path, text)).items()}
    assert found == {"temperature_c": pytest.approx([10]), "rain_mm": [25.4, 0], "water_level_m": [1.2]}
    with pytest.raises(InputError, match="line 2: 285 is impossible as temperature_c"):
        read_weather_file(written(tmp_path, "time,temperature\n2024-03-13,285"))


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("rain_rate,Precipitation Probability,Total Precip (mm)", "9,80,2", {"rain_mm": 2}),
        ("Temp Flag,tempF,rain_in_tot", "1,21.2,1", {"temperature_c": -6, "rain_mm": 25.4}),
        ("stage (ft NAVD88),rain in mm", "10,3", {"water_level_m": 3.048, "rain_mm": 3}),
        ("rain (0.1 mm),temp (tenths of °C)", "25,130", {"rain_mm": 2.5, "temperature_c": 13}),
        ("rainfall,temperature", "T,1", {"rain_mm": 0, "temperature_c": 1}),
    ],
)
def test_the_right_column_and_unit_are_taken(tmp_path, headings, cells, expected):
    found = read_weather_file(written(tmp_path, f"date,{headings}\n2024-03-13,{cells}"))
    assert {name: values[0] for name, (_, values) in found.items()} == pytest.approx(expected)


def test_weather_messages():
    assert parse_weather_message("weather/rain_mm", b"0.2", 1.7e9) == (1.7e9, {"rain_mm": 0.2})
    body = b'{"time": "2024-03-13", "temperature_c": -3, "humidity": 80}'
    assert parse_weather_message("weather/roof", body, 1.7e9) == (MARCH_13_S, {"temperature_c": -3})
    for bad in (b"\xff", b"12", b'{"rain_mm": "wet"}', b'{"rain_mm": NaN}', b'{"rain_mm": 1, "time": "9999-01-01"}'):
        with pytest.raises(ValueError):
            parse_weather_message("weather/roof", bad, 1.7e9)


@pytest.mark.parametrize("head", ["Site report,,\n,,\ntime,P1 (m),P2", "sep=,\ntime,P1 [m],P2", "time,P1,P2\n,m,m"])
def test_an_instruments_column_is_found_under_a_title_and_above_its_units(tmp_path, head):
    (tmp_path / "wells.csv").write_text(f"{head}\n2026-01-05T09:00Z,12.4,3\n2026-01-05T10:00Z,12.3,4\n")
    assert read_instrument_file(tmp_path / "wells.csv", "P1", "m", None, Hints())[1].tolist() == [12.4, 12.3]
