"""Published NetCDF files, read back: whole maps with xarray, and a series' cells with h5py."""

import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import TYPE_CHECKING, Any, BinaryIO, Self

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.threads import NETCDF_LOCK
from hazefield.pipeline.products.maps import Fields
from hazefield.pipeline.products.netcdf import EPOCH, MOST_CELLS_IN_ONE_PIECE
from hazefield.pipeline.spatial.projection import project, unproject
from hazefield.pipeline.spatial.scale import ground_km

if TYPE_CHECKING:
    import h5py

BAND = ("concentration", "concentration_lower", "concentration_upper", "extrapolated")
DESCRIPTIONS = ("long_name", "units", "threshold", "limit", "flag_values", "flag_meanings")
PROVENANCE = ("data_status", "parameter_version", "coast")
# What h5py raises at damage, and what damaged coordinates then cause.
UNREADABLE = (OSError, KeyError, RuntimeError, ValueError, ArithmeticError)

Cell = tuple[int, int]
"""A row, counted from the south, and a column."""


@dataclass(frozen=True)
class Frame:
    """Where a file's cells lie, in metres. A frozen day keeps the grid that it was made on."""

    crs: str
    west: float
    south: float
    step: float
    rows: int
    columns: int

    @classmethod
    def of(cls, crs: str, x: Vector, y: Vector) -> Self:
        """From the projection's WKT and the centres of its square cells, ascending, in metres."""
        step = round(float(x[-1] - x[0]) / (len(x) - 1), 6)
        return cls(crs, float(x[0]) - step / 2, float(y[0]) - step / 2, step, len(y), len(x))

    @property
    def east(self) -> float:
        """The outer edge of the last column, in metres."""
        return self.west + self.columns * self.step

    @property
    def north(self) -> float:
        """The outer edge of the last row, in metres."""
        return self.south + self.rows * self.step

    @property
    def cell_km(self) -> float:
        """The width on the ground of a cell in the middle."""
        x, y = np.array([[self.west + self.east], [self.south + self.north]]) / 2
        return float(ground_km(x, y, self.crs, self.step, self.step)[0][0])

    def position(self, lon: float, lat: float) -> tuple[float, float]:
        """The x and y, in metres, of a point that is given in degrees."""
        x, y = project(np.array([lon]), np.array([lat]), self.crs)
        return float(x[0]), float(y[0])

    def degrees(self, x: float, y: float) -> tuple[float, float]:
        """The longitude and latitude of a point that is given in metres."""
        lon, lat = unproject(np.array([x]), np.array([y]), self.crs)
        return float(lon[0]), float(lat[0])

    def cell(self, x: float, y: float) -> Cell | None:
        """The cell that holds a point (metres), or None outside the frame.

        A point on an edge belongs to the cell east or south of it, as in GDAL.
        """
        if not (self.west <= x < self.east and self.south < y <= self.north):
            return None
        from_north = int((self.north - y) // self.step)
        return self.rows - 1 - from_north, int((x - self.west) // self.step)

    def centre(self, cell: Cell) -> tuple[float, float]:
        """The x and y of a cell's centre, in metres."""
        row, column = cell
        return self.west + (column + 0.5) * self.step, self.south + (row + 0.5) * self.step

    def around(self, x: float, y: float) -> list[Cell]:
        """The cell that holds a point (metres), and then those that touch it, nearest first."""
        if (own := self.cell(x, y)) is None:
            return []
        rows = range(max(own[0] - 1, 0), min(own[0] + 2, self.rows))
        columns = range(max(own[1] - 1, 0), min(own[1] + 2, self.columns))
        cells = product(rows, columns)
        return sorted(cells, key=lambda cell: (cell != own, math.dist(self.centre(cell), (x, y))))


@dataclass(frozen=True)
class Map:
    """One day of a product. Each field is `[row, column]`, with NaN where nothing is mapped."""

    day: date
    issued: date | None  # of a forecast: the last day whose observations were used
    frame: Frame
    fields: Fields
    attributes: Mapping[str, Any]  # the file's
    descriptions: Mapping[str, Mapping[str, Any]]  # each field's `DESCRIPTIONS`

    def mapped_cell(self, x: float, y: float) -> Cell | None:
        """The cell that holds a point (metres) or, if that is unmapped, the nearest beside it.

        On a coast or a border, the centre of a station's own cell may lie outside the region.
        """
        field = self.fields["concentration"]
        return next((cell for cell in self.frame.around(x, y) if np.isfinite(field[cell])), None)


@contextmanager
def opened_product(content: bytes) -> Iterator[xr.Dataset]:
    """A product's content, decoded. Values are unpacked on demand, and only within the block."""
    with NETCDF_LOCK:
        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("product", memory=content))  # type: ignore[no-untyped-call]
        with store:
            yield xr.open_dataset(store, decode_timedelta=False)


def frame_of(dataset: xr.Dataset) -> Frame:
    """Where the cells of an open product lie."""
    return Frame.of(dataset["crs"].crs_wkt, dataset["x"].to_numpy(), dataset["y"].to_numpy())


def attributes_of(holder: xr.Dataset | xr.DataArray) -> dict[str, Any]:
    """Its attributes, with Python's own numbers and lists in the place of NumPy's."""
    return {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in holder.attrs.items()
    }


def read_maps(content: bytes) -> list[Map]:
    """Each day of a product. Only a forecast has more than one."""
    with opened_product(content) as dataset:
        dataset.load()
    fields = {str(name): field for name, field in dataset.items() if field.ndim == 3}
    descriptions = {
        name: {key: value for key, value in attributes_of(field).items() if key in DESCRIPTIONS}
        for name, field in fields.items()
    }
    reference = dataset.get("forecast_reference_time")
    issued = None if reference is None else _dates(reference)[0]
    frame, attributes = frame_of(dataset), attributes_of(dataset)
    maps = []
    for index, day in enumerate(_dates(dataset["time"])):
        values = {name: np.asarray(field.data[index], np.float32) for name, field in fields.items()}
        maps.append(Map(day, issued, frame, values, attributes, descriptions))
    return maps


def _dates(times: xr.DataArray) -> list[date]:
    """xarray's own `dt.date` first imports dask, if that is installed."""
    days: list[date] = times.values.astype("datetime64[D]").ravel().tolist()
    return days


def read_days(content: bytes) -> list[date]:
    """The day of each of a product's maps."""
    with _as_hdf5(content) as file:
        return _days_in(file)


def stations_used(content: bytes) -> int:
    """How many stations' observations of its own day a daily map rests on."""
    with _as_hdf5(content) as file:
        return int(file.attrs["stations_used"].item())


def read_daily(content: bytes, day: date, names: Sequence[str]) -> Map:
    """The named fields of a daily map and its `PROVENANCE` as text, sooner than by `read_maps`."""
    with _as_hdf5(content) as file:
        fields = {name: _whole(file, name)[0].astype(np.float32, copy=False) for name in names}
        attributes = {name: _text(file.attrs[name]) for name in PROVENANCE if name in file.attrs}
        return Map(day, None, _frame_in(file), fields, attributes, {})


@dataclass(frozen=True)
class Band:
    """A daily map's `BAND`, for the mapped cells only, so that years of them fit in memory."""

    frame: Frame
    cells: NDArray[np.int32]  # flat, ascending
    values: NDArray[np.float32]  # `[variable, cell]`
    is_whole: bool  # else it holds only a window of the map

    def at(self, cell: Cell) -> Vector | None:
        """The mean and its 95% interval (µg/m³), and 1 if extrapolated. None if it is unmapped."""
        flat = np.int32(cell[0] * self.frame.columns + cell[1])
        index = int(self.cells.searchsorted(flat))
        found = index < len(self.cells) and self.cells[index] == flat
        return self.values[:, index].astype(np.float64) if found else None


def read_band(content: bytes, wanted: Callable[[Frame], list[Cell]]) -> Band:
    """The `BAND` of a daily product, at the cells that are `wanted` of its frame at least.

    A small map is one compressed chunk, so all of it costs no more than the wanted cells.
    """
    # For a map of 49 by 75 cells, xarray takes 21 ms and this 3 ms; for 238 by 207, 34 and 11 ms.
    # So a year's series comes in 1 to 4 s on a busy machine, where it would take 8 to 12 s.
    with _as_hdf5(content) as file:
        frame = _frame_in(file)
        if frame.rows * frame.columns <= MOST_CELLS_IN_ONE_PIECE:
            return _band(frame, (0, 0), [_whole(file, name)[0] for name in BAND], is_whole=True)
        corner, shape = _box(wanted(frame))
        windows = [_window(_variable(file, name), corner, shape) for name in BAND]
    return _band(frame, corner, windows, is_whole=False)


def glimpse_band(source: BinaryIO, day: date, frame: Frame, cells: list[Cell]) -> Band | None:
    """The `BAND` at these cells, from only the parts of a daily product that hold them.

    None if those parts are damaged, or the file is of another day or frame. The file's hash would
    need all of it. HDF5 has checksums of its own for headers and compressed chunks, but none for
    the coordinates or the index of the chunks, so those are compared with what they should be.
    """
    corner, shape = _box(cells)
    windows = []
    with suppress(*UNREADABLE), _as_hdf5(source) as file:
        if _days_in(file) != [day] or _frame_in(file) != frame:
            return None
        for name in BAND:
            # Each is tried, so that a remote store learns in one go what all of them need.
            with suppress(*UNREADABLE):
                if _is_indexed_soundly(variable := _variable(file, name)):
                    windows.append(_window(variable, corner, shape))
    if len(windows) < len(BAND):
        return None
    # A chunk that HDF5 does not find reads as unmapped.
    mapped = np.array([*np.isfinite(windows[:-1]), windows[-1] >= 0])
    return _band(frame, corner, windows, is_whole=False) if (mapped == mapped[0]).all() else None


def _box(cells: list[Cell]) -> tuple[Cell, tuple[int, int]]:
    """The south-west corner and the shape of the window that holds the cells."""
    rows, columns = zip(*cells or [(0, 0)], strict=True)
    row, column = min(rows), min(columns)
    return (row, column), (max(rows) - row + 1, max(columns) - column + 1)


def _band(frame: Frame, corner: Cell, windows: list[NDArray[Any]], is_whole: bool) -> Band:
    mapped = np.flatnonzero(np.isfinite(windows[0]))
    rows, columns = np.divmod(mapped, windows[0].shape[1])
    cells = (rows + corner[0]) * frame.columns + columns + corner[1]
    values = np.array([window.take(mapped) for window in windows], dtype=np.float32)
    return Band(frame, cells.astype(np.int32), values, is_whole)


def _is_indexed_soundly(variable: "h5py.h5d.DatasetID") -> bool:
    """Whether each chunk is listed once and in order, with bytes of its own and every filter."""
    listed: list[h5py.h5d.StoreInfo] = []
    variable.chunk_iter(listed.append)
    steps = zip(variable.shape, variable.get_create_plist().get_chunk(), strict=True)
    corners = list(product(*(range(0, size, step) for size, step in steps)))
    found, skipped_filters, addresses, _ = zip(*listed, strict=True)
    return list(found) == corners and len(set(addresses)) == len(found) and not any(skipped_filters)


@contextmanager
def _as_hdf5(source: bytes | BinaryIO) -> Iterator["h5py.File"]:
    """h5py is imported late, since the night of a single pollutant does without it."""
    import h5py

    with (
        NETCDF_LOCK,
        h5py.File(io.BytesIO(source) if isinstance(source, bytes) else source) as file,
    ):
        yield file


def _frame_in(file: "h5py.File") -> Frame:
    return Frame.of(_text(file["crs"].attrs["crs_wkt"]), _whole(file, "x"), _whole(file, "y"))


def _days_in(file: "h5py.File") -> list[date]:
    return [EPOCH + DAY * day for day in _whole(file, "time").tolist()]


def _variable(file: "h5py.File", name: str) -> "h5py.h5d.DatasetID":
    """Through the low-level interface, with which a small map takes 3 ms instead of 5."""
    import h5py

    return h5py.h5d.open(file.id, name.encode())


def _whole(file: "h5py.File", name: str) -> NDArray[Any]:
    import h5py

    variable = _variable(file, name)
    values = np.empty(variable.shape, variable.dtype)
    variable.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _window(variable: "h5py.h5d.DatasetID", corner: Cell, shape: tuple[int, int]) -> NDArray[Any]:
    import h5py

    values, part = np.empty(shape, variable.dtype), variable.get_space()
    part.select_hyperslab((0, *corner), (1, *shape))
    variable.read(h5py.h5s.create_simple(shape), part, values)
    return values


def _text(attribute: Any) -> str:
    """h5py gives ASCII text as bytes, and any other as an array of one string."""
    text = np.asarray(attribute).item()
    return text.decode() if isinstance(text, bytes) else str(text)
