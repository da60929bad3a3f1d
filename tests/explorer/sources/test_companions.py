from explorer.sources.companions import find_companions
from explorer.sources.folder import DataFolder
from support.made_up import grid, network, saved


def found(folder, *names):
    return {each.kind: each.names for each in find_companions(DataFolder(folder), names)}


def test_winds_and_neighbouring_days_are_found_by_content(tmp_path):
    files = {
        "a": grid()[["T"]],
        "b": grid()[["U"]],
        "c": grid()[["V"]],
        "d": grid(hours=(12, 15))[["T"]],
        "e": grid(hours=(18, 21))[["T"]],
        "f": grid(hours=(-6, -3))[["T"]],
        "far away": grid(lat=[0, 1]).rename(U="U10", V="V10")[["U10", "V10"]],
        "next week": grid(hours=(200, 203))[["U", "V"]],
        "other grid": grid(hours=(12, 15), lon=[0, 0.3, 0.6])[["T"]],
    }
    for name, data in files.items():
        saved(data, tmp_path / name)
    (tmp_path / "broken.nc").write_bytes(b"CDF\x01")
    assert found(tmp_path, "a") == {"wind": ("b", "c"), "later": ("d",), "earlier": ("f",)}
    assert found(tmp_path, "a", "b", "d", "f") == {"wind": ("c",), "later": ("e",)}


def test_a_wide_table_finds_its_own_station_table(tmp_path):
    rows = network()
    rows.pivot(index="utc", columns="name", values="value").to_csv(tmp_path / "a.csv")
    sites = rows.drop_duplicates("name")[["name", "lon", "lat"]]
    sites.to_csv(tmp_path / "b.csv")
    sites.assign(name=list("vwxyz")).to_csv(tmp_path / "stations.csv")
    assert found(tmp_path, "a.csv") == {"stations": ("b.csv",)}


def test_real_files(real_data):
    stem = "era5/ERA5_2020-01-01_pl_"
    assert found(real_data, stem + "q.nc") == {"wind": (stem + "u.nc", stem + "v.nc")}
    day = "merra2/MERRA2_400.tavg1_2d_slv_Nx.2020010{}.nc4.nc4".format
    assert found(real_data, day(2)) == {"later": (day(3),), "earlier": (day(1),)}
    assert found(real_data, "irish_wind/wind_knots.csv") == {
        "stations": ("irish_wind/stations.csv",)
    }
