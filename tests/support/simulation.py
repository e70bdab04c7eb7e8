"""Simulated networks, written without the code under test."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from pyproj import Geod

from hazefield.pipeline.observations.history import DailyObservations
from hazefield.pipeline.spatial.points import Points

GEOD = Geod(ellps="WGS84")
START = date(2021, 3, 10)


def day(number):
    return START + timedelta(days=int(number))


def stations_at(kilometres, **columns):
    """Stations at (east, north) kilometres from 9°E, 45°N."""
    east, north = np.array(kilometres, dtype=float).T
    origin = np.ones(len(east))
    bearing = np.degrees(np.arctan2(east, north))
    lon, lat, _ = GEOD.fwd(9 * origin, 45 * origin, bearing, np.hypot(east, north) * 1000)
    names = [f"S{number:02}" for number in range(len(east))]
    return pd.DataFrame({"station": names, "lon": lon.round(7), "lat": lat.round(7), **columns})


def scattered(count, seed=0, size=60):
    random = np.random.default_rng(seed)
    altitude = random.uniform(50, 500, count).round()
    return stations_at(random.uniform(0, size, (count, 2)), altitude_m=altitude)


def ground_km(stations):
    lon, lat = (stations[name].to_numpy() for name in ("lon", "lat"))
    a, b = np.indices((len(lon), len(lon)))
    return GEOD.inv(lon[a], lat[a], lon[b], lat[b])[2] / 1000


def autoregression(stations, days, random, variance, own, range_km, persistence):
    covariance = variance * np.exp(-2 * ground_km(stations) / range_km)
    root = np.linalg.cholesky(covariance + (own + 1e-10) * np.eye(len(stations)))
    rows = [root @ random.normal(size=len(root))]
    for _ in range(days - 1):
        shock = np.sqrt(1 - persistence**2) * root @ random.normal(size=len(root))
        rows.append(persistence * rows[-1] + shock)
    return np.array(rows)


def as_rows(stations, values, first=0):
    """`values[day, station]` as a feed; NaN has no row."""
    days = [day(first + number) for number in range(len(values))]
    index = pd.MultiIndex.from_product([days, stations["station"]], names=["date", "station"])
    return pd.DataFrame({"value": np.ravel(values)}, index).dropna().reset_index()


def log_field(stations, days, seed=0):
    random = np.random.default_rng(seed)
    z = autoregression(stations, days, random, 0.08, 0.003, 300, 0.6)
    z += autoregression(stations, days, random, 0.01, 0.003, 100, 1)
    return z + random.normal(0, 0.06, z.shape)


def observations(stations, days, seed=0, level=30):
    return as_rows(stations, (level * np.exp(log_field(stations, days, seed))).round(1))


def points(stations):
    return Points.of(
        stations["lon"],
        stations["lat"],
        station=stations["station"].to_numpy(dtype=str),
        altitude=stations.get("altitude_m", np.nan),
    )


def history(network, values):
    return [
        DailyObservations(day(number), network, row, np.zeros(len(row), bool))[np.isfinite(row)]
        for number, row in enumerate(np.asarray(values, dtype=float))
    ]


def censored(observations, limit):
    """As they come from instruments with this detection limit."""
    below = observations.values < limit
    values, limits = np.where(below, limit / 2, observations.values), np.where(below, limit, np.nan)
    return DailyObservations(observations.day, observations.points, values, below, limits)
