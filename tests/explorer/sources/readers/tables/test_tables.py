"""One small table, saved again as people, Windows and spreadsheets do."""

import gzip
import io
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from explorer.sources.selecting.selection import ReadOptions, Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import assert_same_data, grid, notes

LONG = """\
station,lon,lat,time,pm
Köln,6.96,50.94,2021-01-12 00:00,1012.5
Brest,-4.49,48.39,2021-01-12 00:00,-2.25
Oslo,10.75,59.91,2021-01-12 00:00,3.5
Köln,6.96,50.94,2021-01-13 18:00,
Brest,-4.49,48.39,2021-01-13 18:00,5.75
Oslo,10.75,59.91,2021-01-13 18:00,6
"""
WIDE = "date,Oslo,Köln,Brest\n2021-01-12 00:00,3.5,1012.5,-2.25\n2021-01-13 18:00,6,,5.75\n"
STATIONS = "id,name,lat,lon\n1,Köln,50.94,6.96\n2,Brest,48.39,-4.49\n3,Oslo,59.91,10.75\n"


@pytest.fixture
def read(tmp_path):
    def read(*contents, **options):
        paths = [tmp_path / name for name in ("pm.csv", "stations.csv")[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(paths, Selection(reading=ReadOptions(**options)))

    return read


def assert_is_the_table(result):
    assert result["value"].values.tolist()[0][0] == [-2.25, 1012.5, 3.5]
    np.testing.assert_array_equal(result["value"].values[:, 1], [[5.75, np.nan, 6]])
    assert list(result["lon"].values) == pytest.approx([-4.49, 6.96, 10.75])
    assert list(result["lat"].values) == pytest.approx([48.39, 50.94, 59.91])
    assert list(result["stamp"].values) == ["2021-01-12T00:00", "2021-01-13T18:00"]
    assert list(result["t"].values) == [0, 42]
    assert list(result["station"].values) == ["Brest", "Köln", "Oslo"]


def by_line(text, change):
    header, *rows = text.splitlines()
    return "\n".join(change(header, rows)) + "\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


RESAVED = {
    "as it is": str,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda t: t.encode("utf-16-le"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: t.replace("ö", "o\u0308"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "CRLF": lambda t: t.replace("\n", "\r\n") + "\x1a",
    "CR": lambda t: t.replace("\n", "\r"),
    "decimal commas": european,
    "thousands": lambda t: european(t).replace("1012", "1.012"),
    "thousands by spaces": lambda t: european(t).replace("1012", "1\u202f012"),
    "quoted thousands": lambda t: t.replace("1012.5", '"1,012.5"'),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "pipes and padding": lambda t: t.replace(",", " | "),
    "all quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "title rows": lambda t: 'Air quality, by date and station\n"Exported",2021\n,,\n' + t,
    "comments": lambda t: "# made up\n#" + t + "# the end\n",
    "units row": lambda t: by_line(t, lambda h, rows: [h, "UTC,,,", *rows]),
    "blank rows and columns": lambda t: t.replace("\n", ",,\n\n"),
    "footer": lambda t: t + "Total,,,\nSource: made up\n",
    "a variable called y": lambda t: t.replace(",pm", ",y"),
    "capitals": lambda t: by_line(t, lambda h, rows: [h.upper(), *rows]),
    "rows reversed": lambda t: by_line(t, lambda h, rows: [h, *rows[::-1]]),
    "pasted twice": lambda t: t + t,
    "pandas index": lambda t: pd.read_csv(io.StringIO(t)).to_csv(),
    "typeset minus": lambda t: t.replace("-2.25", "−2.25"),
} | {
    f"missing as {word}": lambda t, word=word: re.sub(r"(?m),(?=,|$)", f",{word}", t)
    for word in ("NA", "n/a", "NaN", "null", "-", "#N/A", "missing", "-9999")
}


@pytest.mark.parametrize("way", RESAVED)
def test_long_and_wide_tables_resaved(way, read):
    assert_is_the_table(read(RESAVED[way](LONG)))
    assert_is_the_table(read(RESAVED[way](WIDE), STATIONS))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M:%S.000",
        "%Y%m%d%H",
        "%Y%m%dT%H%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d-%b-%Y %H:%M",
        '"%A, %B %d, %Y %I %p"',
    ],
)
def test_date_spellings(spelling, read):
    text = re.sub(r"2021[^,]*", lambda match: pd.Timestamp(match[0]).strftime(spelling), LONG)
    assert_is_the_table(read(text))


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("time", "2021-01-12T01:00+01:00", "2021-01-13T13:00-0500"),
        ("Date,Time", "12.1.2021,0:00", "13.1.2021,6:00 PM"),
        ("date,hour", "20210111,2400", "20210113,1800"),
        ("YEAR,MO,DY,HR", "2021,1,12,0", "2021,1,13,18"),
        ("year,doy,time", "2021,12,00:00", "2021,13,18:00"),
        ("date", "44208", "44209.75"),
        ("timestamp", "1610409600", "1610560800"),
        ("time (hours since 2021-01-12)", "0", "42"),
        ("Zeitpunkt/Date", "2021-01-12", "2021-01-13 18:00"),
    ],
)
def test_other_time_columns(heading, first, second, read):
    text = WIDE.replace("2021-01-12 00:00", first).replace("2021-01-13 18:00", second)
    assert_is_the_table(read(text.replace("date", heading), STATIONS))


def test_an_ambiguous_date_names_its_row_and_the_option_settles_it(read):
    text = "A title\n" + LONG.replace("2021-01-12", "01/01/2021").replace(
        "2021-01-13", "01/02/2021"
    )
    with pytest.raises(InputError, match=r"row 6: '01/02/2021 18:00'.*1 February or 2 January"):
        read(text)
    assert read(text, date_order="dmy")["stamp"].values[1] == "2021-02-01T18:00"
    assert read(text, date_order="mdy")["stamp"].values[1] == "2021-01-02T18:00"


def test_an_ambiguous_number_names_its_row_and_the_option_settles_it(read):
    text = "x;y;time;z\n0;0;0;1,250\n1;0;0;2\n0;0;1;3\n1;0;1;4\n"
    with pytest.raises(InputError, match=r"row 2: '1,250'.*could be 1250 or 1.25.*`decimal="):
        read(text)
    assert read(text, decimal=",")["value"].values[0, 0, 0] == 1.25
    assert read(text, decimal=".")["value"].values[0, 0, 0] == 1250


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            LONG + "Oslo,10.75,59.91,2021-01-12 00:00,9\n",
            r"row 8 is a duplicate of row 4.*3.5 and 9",
        ),
        (LONG.replace("5.75", "about 6"), "row 6: 'about 6' in the column 'pm' is not a number"),
        (LONG.replace("5.75", "5,75"), "row 6 has 6 cells, but the header has 5"),
        (LONG.replace("59.91", "159.91"), "row 4: '159.91'.* is not a latitude"),
        (LONG.replace("2021-01-13", "2021-02-30"), "row 5.* is not a day of the calendar"),
        (LONG.replace("2021-01-13 18:00", "soon", 1), "row 5: 'soon'.* is not a date"),
        (LONG.replace("18:00", "18:00 CET"), "row 5.* is not a date"),
        (
            LONG.replace("2021-01-12", "13/01/2021").replace("2021-01-13", "01/14/2021"),
            "row 5.* another order",
        ),
        (LONG.replace(",3.5", ',"3.5'), "row 4: .*quotation mark"),
        ("x,y,time,z\nabc,0,0,1\n1,0,0,2\n2,0,0,2\n", "row 2: 'abc'"),
        ("x,y,time,z,z\n0,0,0,1,2\n", "two columns named 'z'"),
        ("x,y,time,z\n", "no rows of data"),
        ("0,0,0,1\n1,0,0,2\n", "no time column"),
        (STATIONS, "station table goes together with"),
        (WIDE, "open it together with a station table"),
    ],
)
def test_faults_name_their_row(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_first_row_of_ones_is_data(read):
    values = read("x,y,time,z\n1,1,1,1\n2,1,1,2\n1,1,2,3\n2,1,2,4\n")["value"].values
    assert values.ravel().tolist() == [1, 2, 3, 4]


def test_a_bad_cell_stops_only_its_own_column(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,t,a,b\n0,0,0,1,1\n1,0,0,2,<2\n0,0,1,3,3\n1,0,1,4,4\n")
    assert load(tmp_path / "a.csv", Selection(variables=("a",))).sizes["site"] == 2


def test_a_real_value_that_resembles_a_missing_code_is_kept(read):
    assert 999.9 in read(LONG.replace("3.5", "999.9"))["value"].values


def test_degrees_minutes_and_hemispheres(read):
    stations = STATIONS.replace("-4.49", "4°29'24\"W").replace("59.91", "59.91 N")
    assert_is_the_table(read(WIDE, stations))


def test_a_long_table_with_a_station_table(read):
    assert_is_the_table(read(re.sub(r"(?m)^([^,]*),[^,]*,[^,]*", r"\1", LONG), STATIONS))


def test_stations_that_are_unknown_or_listed_twice(read):
    assert "does not list them: Oslo" in notes(read(WIDE, STATIONS.replace("Oslo", "Bergen")))
    with pytest.raises(InputError, match=r"row 5: 'Oslo'.* also in row 4"):
        read(WIDE, STATIONS + "4,Oslo,1,1\n")


def test_station_codes_that_look_like_headings(read):
    result = read("date,HR,ID\n2021-01-12,1,2\n2021-01-13,3,4\n", "code,lat,lon\nID,1,0\nHR,0,0\n")
    assert result["value"].values.tolist() == [[[1, 2], [3, 4]]]
    assert list(result["t"].values) == [0, 24]


def test_a_wide_record_split_by_year_is_one_variable(tmp_path):
    header, first, second = WIDE.splitlines(keepends=True)
    parts = {"pm_2.csv": header + second, "pm_1.csv": header + first, "s.csv": STATIONS}
    for name, text in parts.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert_is_the_table(load([tmp_path / name for name in parts]))


def test_workbooks_and_data_frames(tmp_path):
    long, wide, stations = (pd.read_csv(io.StringIO(text)) for text in (LONG, WIDE, STATIONS))
    long["time"], wide["date"] = pd.to_datetime(long["time"]), pd.to_datetime(wide["date"])
    long.to_excel(tmp_path / "long.xlsx", startrow=2, startcol=1, index=False)
    with pd.ExcelWriter(tmp_path / "wide.xlsx") as book:
        pd.DataFrame({"About": ["Made up", "for a test"]}).to_excel(book, sheet_name="Read me")
        stations.to_excel(book, sheet_name="Stations", index=False)
        wide.to_excel(book, sheet_name="pm", index=False)
        wide.assign(Oslo=0).to_excel(book, sheet_name="ozone", index=False)
    assert_is_the_table(load(tmp_path / "long.xlsx"))
    assert list(open_source(tmp_path / "wide.xlsx").variables) == ["pm", "ozone"]
    assert_is_the_table(load(tmp_path / "wide.xlsx", Selection(reading=ReadOptions(sheet="pm"))))
    assert_is_the_table(load(long))
    assert_is_the_table(load([wide.set_index("date"), stations]))


def test_a_table_on_a_grid_is_that_grid_despite_gaps_order_and_rounding(read):
    data = grid(lon=0.625 * np.arange(6), levels=[850, 925])[["T"]]
    data["T"][..., 2] = np.nan
    rows = data.to_dataframe().reset_index().dropna().sample(frac=1, random_state=0)
    assert_same_data(read(rows.to_csv(index=False)), load(data.assign_coords(lev=[850, 925])))
    assert read(rows.round({"lon": 2}).to_csv(index=False)).attrs["grid_shape"] == (4, 6)


def test_tidy_rows_and_spaces(read):
    rows = grid().to_dataframe()[["T", "U"]].rename_axis(columns="variable").stack()
    table = rows.reset_index(name="value").to_csv(sep=" ", index=False, date_format="%Y-%m-%dT%H")
    assert_same_data(read(table), load(grid(), Selection(variables=("T", "U"))))


@pytest.mark.parametrize(("name", "shape"), [("small.csv", (7, 9)), ("paper_size.csv", (22, 25))])
def test_reference_tables(name, shape, reference):
    result = load(reference / name)
    rows = pd.read_csv(reference / name).sort_values(["time", "y", "x"])
    assert result.attrs["grid_shape"] == shape
    np.testing.assert_allclose(result["value"].values.reshape(2, -1), rows[["z1", "z2"]].T)


def test_reading_a_csv_imports_nothing_heavy(reference):
    script = (
        "import sys; from explorer.sources.source import load; load(sys.argv[1]);"
        "print(*{'dask', 'netCDF4', 'h5py', 'openpyxl', 'zarr'} & set(sys.modules), 'done')"
    )
    command = [sys.executable, "-c", script, reference / "small.csv"]
    assert subprocess.check_output(command, text=True).split() == ["done"]
