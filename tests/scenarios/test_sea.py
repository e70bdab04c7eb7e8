"""Simulated networks on real coasts."""

import io
import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image, ImageColor
from pyproj import CRS, Geod, Transformer

from hazefield.ops.api.published import map_of
from hazefield.ops.plots import backdrop, maps, scales
from hazefield.ops.plots.style import rendered, styled
from hazefield.ops.web.scenery import outlines_of
from hazefield.storage import documents
from support import simulation
from support.simulation import day
from support.workspace import Workspace

RIVIERA = [(8.0, 43.95), (8.45, 44.33), (8.95, 44.44), (9.82, 44.12), (8.6, 44.9), (9.7, 44.8)]
FIJI = [(178.44, -18.12), (177.45, -17.62), (179.38, -16.44), (-179.9, -16.72), (-178.8, -18.2)]
FIJI += [(177.5, -18.13), (179.9, -16.2), (178.6, -16.75)]
GULF, PLATFORM, INLAND = (8.9, 44.1), (9.2, 44.1), (9.0, 44.7)


def network(folder, parameters, places, **settings):
    stations = pd.DataFrame(places, columns=["lon", "lat"]).rename(index="S{}".format)
    stations = stations.reset_index(names="station")
    workspace = Workspace(folder, True).fill(stations, simulation.observations(stations, 4))
    return workspace.pin(parameters).configure(**{"grid": {"resolution_km": 5}} | settings)


def is_mapped(workspace, number, place):
    field = workspace.map(day(number))
    crs = CRS.from_cf(field["crs"].attrs)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(*place)
    return bool(np.isfinite(field["concentration"].sel(x=x, y=y, method="nearest")))


def write_shapes(workspace, file, **shapes):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in shapes.items()
    ]
    workspace.write(file, json.dumps({"type": "FeatureCollection", "features": features}))
    return file


def zone_row(workspace, number):
    return workspace.table("bulletin", day(number)).iloc[0]


@pytest.fixture
def riviera(tmp_path, parameters):
    workspace = network(tmp_path, parameters, RIVIERA)
    # The coast runs along 44.4°N here, so a little over half of it is sea.
    zones = write_shapes(workspace, "zones.geojson", genoa=shapely.box(8.7, 44.15, 9.0, 44.65))
    return workspace.configure(zones={"file": zones})


def test_the_sea_is_neither_mapped_nor_counted(riviera):
    assert "of zone" not in riviera.command("run", "--through", day(0)).output
    assert not is_mapped(riviera, 0, GULF)
    assert all(is_mapped(riviera, 0, place) for place in [*RIVIERA, INLAND])
    assert "GSHHG" in riviera.map(day(0)).attrs["coast"]
    zone = zone_row(riviera, 0)
    assert (zone["area_km2"], zone["mapped_share"]) == (pytest.approx(630, rel=0.05), 1)

    riviera.configure(covariates={"geography": False}).run(day(0))
    assert is_mapped(riviera, 0, GULF)
    assert "coast" not in riviera.map(day(0)).attrs
    assert zone_row(riviera, 0)["area_km2"] == pytest.approx(1327, rel=0.01)


def test_the_sea_counts_as_far_as_the_users_region_includes_it(riviera):
    region = write_shapes(riviera, "region.geojson", region=shapely.box(8, 44.3, 10, 45))
    riviera.configure(grid={"region": region, "resolution_km": 5}).run(day(0))
    assert is_mapped(riviera, 0, (8.8, 44.33))
    zone = zone_row(riviera, 0)
    assert (zone["area_km2"], zone["mapped_share"]) == (pytest.approx(927, rel=0.01), 1)


def test_a_later_station_at_sea_gets_its_cell_from_the_next_day_on(riviera):
    before = riviera.run(day(1)).all_contents()
    stations = pd.read_csv(riviera.folder / "stations.csv")
    stations.loc[len(stations)] = "rig", *PLATFORM
    riviera.write("stations.csv", stations)
    riviera.write("incoming/1.csv", f"date,station,value\n{day(2)},rig,20\n")
    assert riviera.run(day(2)).all_contents().items() > before.items()
    assert [is_mapped(riviera, number, PLATFORM) for number in (1, 2)] == [False, True]
    assert not is_mapped(riviera, 2, GULF)


def test_released_days_keep_their_sea_until_they_are_refitted(riviera, monkeypatch):
    revise = documents.revise

    def as_first_released(transaction, name, body, *rest):
        if name == "grid":
            body = {"basis": body["basis"], "digest": body["uncut"]}
        return revise(transaction, name, body, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(documents, "revise", as_first_released)
        before = riviera.run(day(1)).all_contents()
    assert f"sea is left out from {day(2)}" in riviera.command("run").output
    riviera.command("rebuild")
    assert riviera.all_contents().items() > before.items()
    assert [is_mapped(riviera, number, GULF) for number in range(4)] == [True, True, False, False]

    write_shapes(riviera, "zones.geojson", genoa=shapely.box(8.7, 44.15, 9.0, 44.9))
    areas = [zone_row(riviera.run(), number)["area_km2"] for number in (1, 2)]
    assert areas == pytest.approx([1985, 1290], rel=0.03)

    riviera.write(
        "incoming/0.csv", simulation.observations(pd.read_csv(riviera.folder / "stations.csv"), 30)
    )
    riviera.configure(model=None).command("rebuild", "--refit", "--from", day(1))
    assert [is_mapped(riviera, number, GULF) for number in range(3)] == [True, False, False]


@pytest.mark.parametrize(
    ("places", "km2"),
    [
        pytest.param([(12.6, 35.51), (12.57, 35.515), (12.62, 35.505)], (18, 23), id="Lampedusa"),
        # The built-in coast lacks these islands, and has a reef 700 m from the last station.
        pytest.param([(73.54, 4.21), (73.485, 4.173), (73.505, 4.178)], (400, 550), id="Malé"),
        pytest.param([(2.0, 56.0), (2.3, 56.2), (2.5, 55.9)], (1500, 2500), id="North Sea"),
    ],
)
def test_a_network_on_a_small_island_or_at_sea_gets_its_map(tmp_path, parameters, places, km2):
    workspace = network(tmp_path, parameters, places, grid=None).run(day(0))
    assert all(is_mapped(workspace, 0, place) for place in places)
    assert km2[0] < zone_row(workspace, 0)["area_km2"] < km2[1]


def exported_shape(workspace):
    workspace.command("export", "zones", "-o", workspace.folder / "out.geojson")
    (feature,) = json.loads((workspace.folder / "out.geojson").read_text())["features"]
    shape = shapely.geometry.shape(feature["geometry"])
    return shape, Geod(ellps="WGS84").geometry_area_perimeter(shape)[0] / 1e6


def test_a_network_across_the_date_line_gets_its_islands_or_its_own_region(tmp_path, parameters):
    workspace = network(tmp_path, parameters, FIJI).run(day(0))
    assert all(is_mapped(workspace, 0, place) for place in FIJI)
    assert not is_mapped(workspace, 0, (180, -17.5))
    shape, km2 = exported_shape(workspace)
    assert all(shape.distance(shapely.Point(place)) < 0.02 for place in FIJI)
    # Fiji has 18,270 km² of land, and the stations' surroundings hold nearly all of it.
    assert 16_000 < km2 < 18_270
    assert zone_row(workspace, 0)["area_km2"] == pytest.approx(km2, rel=0.01)

    corners = [(179, -18), (-179, -18), (-179, -16), (179, -16)]
    region = write_shapes(workspace, "region.geojson", region=shapely.Polygon(corners))
    workspace.configure(grid={"region": region, "resolution_km": 5}).run(day(0))
    assert is_mapped(workspace, 0, (180, -17.5))
    assert exported_shape(workspace)[1] == pytest.approx(47_130, rel=0.01)
    assert zone_row(workspace, 0)["area_km2"] == pytest.approx(47_130, rel=0.02)


def test_a_printed_map_has_its_coast_its_towns_and_its_zones_names(riviera):
    name = r"$\frac{a}{b$ <b>"
    write_shapes(riviera, "zones.geojson", **{name: shapely.box(8.9, 44.5, 9.7, 44.8)})
    riviera.run(day(0)).command("plot", "map", "-o", riviera.folder / "map.svg")
    texts = list(ElementTree.parse(riviera.folder / "map.svg").getroot().itertext())
    assert {name, "Genoa", "La Spezia"} < set(texts)
    assert all(source in "".join(texts) for source in ("GSHHG", "GeoNames", "Mapzen"))

    with riviera.open() as project, styled():
        day_map, layer = map_of(project, None), scales.layers_of(project.settings)[0]
        figure = maps.map_figure(project, day_map, layer, backdrop.Backdrop(project, day_map))
        picture = Image.open(io.BytesIO(rendered(figure, ".png", 400))).convert("RGB")
    # From the gulf, north across the coast.
    ends = [day_map.frame.position(8.7, lat) for lat in (44.2, 44.5)]
    line = figure.axes[0].transData.transform(np.linspace(*ends, 1000)) * 400 / figure.dpi
    colours = [picture.getpixel((x, picture.height - y)) for x, y in line]
    assert colours[0] == ImageColor.getrgb(backdrop.SEA) != colours[-1]
    assert ImageColor.getrgb(backdrop.SHORE) in colours


def test_the_page_gets_the_coast_and_the_borders(riviera):
    with riviera.run(day(0)).open() as project:
        frame = map_of(project, None).frame
        drawn = outlines_of(project, frame)

    def on_page(place):
        x, y = frame.position(*place)
        return shapely.Point((x - frame.west) / frame.step, (frame.north - y) / frame.step)

    def is_sea(place):
        return sum(shapely.Polygon(ring).contains(on_page(place)) for ring in drawn.sea) % 2 == 1

    assert [is_sea(GULF), is_sea(INLAND)] == [True, False]
    # France meets Italy at the sea by Menton.
    assert shapely.MultiLineString(drawn.borders).distance(on_page((7.53, 43.79))) < 0.5
