"""A series has the files' own values, however it reads them, and a gap where one is damaged."""

import io
import struct
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import h5py
import numpy as np
import pytest

from hazefield.ops.api import published, series
from hazefield.pipeline.products import netcdf
from hazefield.pipeline.products import published as reading
from hazefield.pipeline.products.published import BAND, frame_of, glimpse_band
from support import damage
from support.simulation import day
from support.workspace import Workspace, load

DAYS = [day(0), day(1), day(2)]
CELL = (13, 14)
SQUARE = (0, 12, 12)  # the one that holds that cell


def in_squares(workspace, patch):
    """Publishes a small map as if it were large, in enough squares for an index of two levels."""
    patch.setattr(netcdf, "MOST_CELLS_IN_ONE_PIECE", 0)
    patch.setattr(netcdf, "SQUARE_CELLS", 3)
    return workspace.configure(grid={"resolution_km": 2}, forecast={"days": 0}).run(DAYS[-1])


@pytest.fixture(scope="module")
def squared(network, parameters, tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("squared")).fill(*network).pin(parameters)
    with pytest.MonkeyPatch.context() as patch:
        return in_squares(workspace, patch)


@pytest.fixture(params=["large", "small"])
def size(request, monkeypatch):
    series._bands.clear()
    if request.param == "large":
        monkeypatch.setattr(reading, "MOST_CELLS_IN_ONE_PIECE", 0)


@pytest.fixture
def read_whole(monkeypatch):
    """The days of the files that are fetched whole."""
    days, get = [], published.content_of
    monkeypatch.setattr(published, "content_of", lambda p, row: days.append(row.day) or get(p, row))
    return days


def series_of(project, file, cell):
    frame = frame_of(file)
    found = series.series_at(project, frame.degrees(*frame.centre(cell)), DAYS)
    return [None if d.mean is None else [d.mean, d.lower, d.upper, d.extrapolated] for d in found]


def values_in(file, cell):
    values = [round(file[name].to_numpy()[0, *cell].item(), 3) for name in BAND]
    return None if np.isnan(values[0]) else values


def test_a_large_maps_series_needs_only_one_whole_file(backend, pinned, monkeypatch, read_whole):
    files = [load(content) for content in in_squares(pinned, monkeypatch).contents().values()]
    monkeypatch.setattr(reading, "MOST_CELLS_IN_ONE_PIECE", 0)
    rows, columns = files[0]["concentration"].shape[1:]
    assert rows * columns > 64 * 3**2
    assert values_in(files[0], CELL)
    assert values_in(files[0], (0, 0)) is None
    with pinned.open() as project:
        for cell in (CELL, (0, 0), (rows - 1, columns - 1), (rows - 6, columns // 2)):
            read_whole.clear()
            assert series_of(project, files[0], cell) == [values_in(file, cell) for file in files]
            assert read_whole == DAYS[:1]
        assert [d.mean for d in series.series_at(project, (0, 0), DAYS)] == [None] * 3
        damage.delete(pinned, damage.keys_of(pinned, day(1))[1])
        assert [bool(found) for found in series_of(project, files[0], CELL)] == [True, False, True]


def test_a_frozen_day_is_read_on_its_own_grid(pinned, monkeypatch):
    monkeypatch.setattr(reading, "MOST_CELLS_IN_ONE_PIECE", 0)
    pinned.configure(forecast={"days": 0}).run(day(0))
    in_squares(pinned.configure(frozen_through=day(0)), monkeypatch)
    files = [load(content) for content in pinned.contents().values()]
    frames = [frame_of(file) for file in files]
    assert frames[0] != frames[1]
    cells = [frame.cell(*frames[1].centre(CELL)) for frame in frames]
    with pinned.open() as project:
        assert series_of(project, files[1], CELL) == list(map(values_in, files, cells))


def test_the_first_versions_maps_are_read_in_part():
    with tarfile.open(Path(__file__).parents[2] / "storage/released/1/backup.tar.gz") as backup:
        name = next(name for name in backup.getnames() if "daily" in name and "03-20" in name)
        content = backup.extractfile(name).read()
    file = load(content)
    cells = list(np.ndindex(file["concentration"].shape[1:]))
    band = glimpse_band(io.BytesIO(content), date(2021, 3, 20), frame_of(file), cells)
    stored = np.array([file[name].to_numpy().ravel() for name in BAND])
    np.testing.assert_array_equal(band.cells, np.flatnonzero(np.isfinite(stored[0])))
    np.testing.assert_array_equal(band.values, stored[:, band.cells])


def damaged(content, how):
    """HDF5 itself notices only the first three."""
    with h5py.File(io.BytesIO(content)) as file:
        variable = file["concentration"].id
        own, beside = map(variable.get_chunk_info_by_coord, (SQUARE, (0, 12, 15)))
        x = file["x"][:]

    def entry(chunk, mask=0, corner=None, of=None):
        """In the index of the chunks."""
        of, corner = of or chunk, corner or chunk.chunk_offset
        return struct.pack("<2I5Q", of.size, mask, *corner, 0, of.byte_offset)

    chunk = content[own.byte_offset :][: own.size]
    old, new = {
        "emptied": (content, b""),
        "cut short": (content, content[: len(content) // 2]),
        "a value": (chunk, chunk[:20] + bytes([chunk[20] ^ 1]) + chunk[21:]),
        "the coordinates": (x.tobytes(), (x + 2000).tobytes()),
        "a filter": (entry(own), entry(own, mask=1)),
        "a chunk's corner": (entry(beside), entry(beside, corner=SQUARE)),
        "a chunk's address": (entry(own), entry(own, of=beside)),
    }[how]
    assert content.count(old) == 1
    return content.replace(old, new)


@pytest.mark.parametrize(
    "how",
    [
        *("emptied", "cut short", "a value", "the coordinates", "a filter"),
        *("a chunk's corner", "a chunk's address", "another day's"),
    ],
)
def test_a_damaged_file_leaves_a_gap(squared, size, how):
    contents = list(squared.contents().values())
    files, (_, key) = list(map(load, contents)), damage.keys_of(squared, day(1))
    with squared.open() as project:
        project.store.put(key, contents[0] if how == "another day's" else damaged(contents[1], how))
        try:
            found = series_of(project, files[0], CELL)
        finally:
            project.store.put(key, contents[1])
    assert found == [values_in(files[0], CELL), None, values_in(files[2], CELL)]


def test_those_who_want_one_map_at_once_read_it_once(squared, monkeypatch, read_whole):
    read = published.read_maps
    monkeypatch.setattr(published, "read_maps", lambda content: time.sleep(0.1) or read(content))
    with squared.open() as project, ThreadPoolExecutor(4) as pool:
        maps = list(pool.map(lambda _: published.map_of(project, day(1)), range(4)))
    assert [found.day for found in maps] == [day(1)] * 4
    assert read_whole == [day(1)]


def test_a_forecasts_dates_need_no_fields(brief, monkeypatch):
    with brief.open() as project:
        assert published.forecast_days(project) == []
    with brief.run().open() as project:
        with monkeypatch.context() as patch:
            patch.delattr(published, "read_maps")
            assert published.forecast_days(project) == [day(2), day(3)]
        ahead = [(found.issued, found.day) for found in published.forecasts(project)]
    assert ahead == [(day(1), day(2)), (day(1), day(3))]
