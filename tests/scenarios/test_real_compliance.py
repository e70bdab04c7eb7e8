"""Verdicts on real networks, beside a calculation that shares no code with them."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from support.workspace import Workspace, real_workspace

# The limit, the allowance, and the coverage that a verdict needs.
DAILY = {
    "eu-2008": {"pm10": (50, 35), "so2": (125, 3)},
    "eu-2030": {"pm10": (45, 18), "pm25": (25, 18), "no2": (50, 18), "so2": (50, 18)},
}
ANNUAL = {
    "eu-2008": {"pm10": 40, "pm25": 25, "no2": 40},
    "eu-2030": {"pm10": 20, "pm25": 10, "no2": 20, "so2": 20},
}
HOURLY = {
    "eu-2008": {"no2": (200, 18), "so2": (350, 24)},
    "eu-2030": {"no2": (200, 3), "so2": (350, 3)},
}
TARGET, COVERAGE = {"eu-2008": 25, "eu-2030": 18}, {"eu-2008": 0.9, "eu-2030": 0.85}
KEY = ["pollutant", "limit", "station"]


def whole(values):
    return np.floor(np.round(values, 6) + 0.5)


def verdicts(measured, coverage, is_over, is_enough, would_be_over=False):
    """A zone goes by its station of the highest `rank`."""
    verdict = np.where(is_over, "exceeded", np.where(is_enough, "met", "insufficient data"))
    rank = np.select([is_over, is_enough, would_be_over & (coverage >= 0.25)], [3, 1, 2], 0)
    columns = {"measured": measured, "coverage": coverage, "verdict": verdict, "rank": rank}
    return pd.DataFrame(columns)


def by_hand(standard, pollutant, days, hours=None):
    """Each limit's table by station, from tables `[time, station]` of 2019."""
    least = COVERAGE[standard]
    for kind, limits, values, length in (
        ("daily", DAILY, days, 365),
        ("hourly", HOURLY, hours, 8760),
    ):
        if values is not None and (limit := limits[standard].get(pollutant)):
            count, share = (whole(values) > limit[0]).sum(), values.count() / length
            yield (
                kind,
                verdicts(count, share, count > limit[1], share >= least, count / share > limit[1]),
            )
    if limit := ANNUAL[standard].get(pollutant):
        values, length = (days, 365) if hours is None else (hours, 8760)
        mean, share = values.mean(), values.count() / length
        is_over, is_enough = whole(mean) > limit, share >= least
        yield "annual", verdicts(mean, share, is_over & is_enough, is_enough, is_over)


def target_by_hand(standard, days, daylight=None):
    counts, valid = {}, {}
    for year in (2018, 2019):
        own = days.loc[str(year)]
        months = own.groupby(own.index.month).count().loc[4:9] >= 27
        if daylight is not None:
            seen = daylight.loc[str(year)].notna()
            months &= seen.groupby(seen.index.month).mean().loc[4:9] >= 0.9
        counts[year], valid[year] = (
            (whole(own) > 120).sum().where(own.count() > 0),
            months.sum() >= 5,
        )
    counts, valid = pd.DataFrame(counts), pd.DataFrame(valid)
    of_all, mean = counts.mean(axis=1), counts.where(valid).mean(axis=1)
    is_used_up = (whole(of_all) > TARGET[standard]) & ~(whole(mean) > TARGET[standard])
    mean = mean.where(mean.notna() & ~is_used_up, of_all)
    table = verdicts(mean, own.count() / 365, whole(mean) > TARGET[standard], valid.any(axis=1))
    return table[own.count() > 0]


def assert_same(workspace, standard, expected, zone_of):
    """By station, and then each zone by its worst."""
    expected = pd.concat(expected, names=KEY).query("coverage > 0").sort_index()
    chosen = "--year", 2019, *(["--standard", standard] if standard != "eu-2008" else [])
    stations = workspace.table("compliance", *chosen, "--stations").dropna(subset="measured")
    stations = stations.set_index(KEY).sort_index()
    assert stations.index.tolist() == expected.index.tolist()
    assert stations["verdict"].tolist() == expected["verdict"].tolist()
    for column in ("measured", "coverage"):
        np.testing.assert_allclose(stations[column], expected[column], atol=6e-5)

    expected = expected.reset_index().assign(zone=lambda rows: rows["station"].map(zone_of))
    by = ["zone", "pollutant", "limit"]
    worst = expected.sort_values(["rank", "measured", "coverage"]).groupby(by).last()
    zones = workspace.table("compliance", *chosen, "--no-model").set_index(by).sort_index()
    assert set(zones["standard"]) == {standard}
    assert set(zones["data_status"]) == {"provisional"}
    assert set(zones.drop(worst.index)["verdict"]) <= {"insufficient data"}
    assert zones.loc[worst.index, "verdict"].tolist() == worst["verdict"].tolist()
    np.testing.assert_allclose(zones.loc[worst.index, "measured"], worst["measured"], atol=6e-5)
    named = zones.loc[worst.index].reset_index().merge(expected, on=[*by, "station"])
    np.testing.assert_allclose(named["measured_x"], named["measured_y"], atol=6e-5)
    assert len(named) == len(worst)
    print(f"{standard}: {len(stations)} rows by station and {len(zones)} by zone agree")
    return zones


def wide(path, time):
    rows = pd.read_csv(path, dtype={"station": str}, parse_dates=[time])
    return rows.pivot(index=time, columns="station", values="value")


@pytest.mark.long
def test_italy_in_2019(shared, tmp_path):
    files = {
        "pm10": ("italy_2018_2020/observations.csv.gz", "italy_2018_2020/stations.csv"),
        "pm25": ("italy_2018_2020/observations_pm25.csv.gz", "italy_2018_2020/stations_pm25.csv"),
        "o3": ("italy_o3_2018_2020/observations_o3.csv.gz", "italy_o3_2018_2020/stations.csv"),
    }
    data = shared / "data"
    feeds = [
        {"path": data / o, "stations": data / s, "pollutant": p} for p, (o, s) in files.items()
    ]
    outlines = data / "italy_2018_2020/zones.geojson"
    # Nothing independent can say which values are stuck. That leaves out 33 of 2019's.
    workspace = Workspace(tmp_path).configure(
        pollutant=list(files),
        feeds=feeds,
        zones={"file": outlines},
        grid={"resolution_km": 20},
        screening={"stuck": False},
    )
    listed = pd.concat(pd.read_csv(data / s) for _, s in files.values()).drop_duplicates("station")
    features = json.loads(outlines.read_text())["features"]
    points = shapely.points(listed["lon"], listed["lat"])
    apart = [shapely.distance(shapely.geometry.shape(f["geometry"]), points) for f in features]
    nearest = [features[n]["properties"]["name"] for n in np.argmin(apart, axis=0)]
    days = {name: wide(data / observed, "date") for name, (observed, _) in files.items()}
    for standard in COVERAGE:
        expected = {("o3", "target"): target_by_hand(standard, days["o3"])}
        for name in ("pm10", "pm25"):
            expected |= {(name, k): t for k, t in by_hand(standard, name, days[name].loc["2019"])}
        zones = assert_same(
            workspace, standard, expected, dict(zip(listed["station"], nearest, strict=True))
        )
        assert set(zones.loc["Campania", "verdict"]) == {"insufficient data"}
        assert set(zones["verdict"]) == {"met", "exceeded", "insufficient data"}


@pytest.mark.long
def test_madrid_in_2019_by_the_hour(shared, tmp_path):
    data, names = shared / "data/madrid_hourly_2018_2019", ["no2", "o3", "pm10", "pm25", "so2"]
    paths = {name: data / f"observations_{name}.csv.gz" for name in names}
    feeds = [
        {"path": p, "stations": data / "stations.csv", "pollutant": n} for n, p in paths.items()
    ]
    workspace = Workspace(tmp_path).configure(
        pollutant=names, feeds=feeds, timezone="Europe/Madrid", grid={"resolution_km": 2}
    )
    local = {name: wide(path, "time") for name, path in paths.items()}
    real = local["o3"].tz_localize("Europe/Madrid", ambiguous=np.ones(len(local["o3"]), bool))
    real = real.asfreq("h")
    windows = real.rolling(8, min_periods=6).mean().groupby(real.index.date)
    highest = windows.max().where(windows.count() >= 0.75 * windows.size().to_numpy()[:, None])
    highest.index = pd.to_datetime(highest.index)
    cet = real.tz_convert("Etc/GMT-1").tz_localize(None)
    daylight = cet[(cet.index.hour >= 8) & (cet.index.hour < 20)]
    for standard in COVERAGE:
        expected = {("o3", "target"): target_by_hand(standard, highest, daylight)}
        for name in set(names) - {"o3"}:
            hours = local[name].loc["2019"]
            days = hours.resample("D").mean().where(hours.resample("D").count() >= 18)
            expected |= {(name, k): t for k, t in by_hand(standard, name, days, hours)}
        zones = assert_same(workspace, standard, expected, lambda _: "region")
    season = daylight.loc["2019-05":"2019-07"]
    share = season.notna().mean()
    aot40 = ((season - 80).clip(lower=0).sum() / share).where(share >= 0.9)
    row = zones.loc["region", "o3", "target"]
    assert row["aot40"] == pytest.approx(aot40.max(), abs=1e-3)
    assert str(int(row["aot40_station"])) == aot40.idxmax()


@pytest.mark.slow
def test_lombardys_no2_is_judged_by_each_limit_of_its_year(shared, tmp_path):
    provinces = shared / "geography/lombardy_provinces.geojson"
    workspace = real_workspace(
        tmp_path,
        shared / "data/lombardy_2018_2019",
        "observations_no2.csv.gz",
        pollutant="no2",
        grid={"region": provinces},
        zones={"file": provinces, "population": shared / "geography/italy_population.tif"},
    )
    chosen = "summary", "--period", 2019, "--zones"
    rows = pd.concat([workspace.table(*chosen), workspace.table(*chosen, "--standard", "eu-2030")])
    area = rows.groupby(["standard", "limit"])["area_over_km2"].sum()
    print(area, rows[rows["zone"] == "Como"].to_string(), sep="\n")
    assert area.index.tolist() == [
        ("eu-2008", "annual"),
        ("eu-2030", "annual"),
        ("eu-2030", "daily"),
    ]
    assert area["eu-2008", "annual"] < area["eu-2030", "daily"] < area["eu-2030", "annual"]
    for name in ("area_over_km2", "people_over"):
        assert rows[name].between(rows[f"{name}_lower"], rows[f"{name}_upper"]).all()
