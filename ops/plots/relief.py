"""Hill shading, so faint on the values that no colour comes nearer to that of another class."""

import numpy as np
from scipy.ndimage import gaussian_filter

from hazefield.ops.api.landscape import Landscape
from hazefield.pipeline.base.arrays import Matrix
from hazefield.pipeline.spatial.projection import unproject

PIXELS = 500
# The greatest opacity of black and of white: on the values, and on land that is not mapped.
ON_VALUES, ON_LAND = (0.033, 0.06), (0.1, 0.4)
# The built-in terrain has pixels of 9 km, whose edges would show.
ATLAS_BLUR_M = 2500
# Slopes are shown against the steepest in view, unless even those are gentler than this.
GENTLE_SLOPE = 0.02


def shading(
    landscape: Landscape, crs: str, bounds: tuple[float, float, float, float], pixels: int = PIXELS
) -> Matrix | None:
    """`[row, column]`, from the south: -1 in full shade to 1 in the light from the north-west."""
    if not (landscape.atlas or landscape.terrain):
        return None
    west, south, east, north = bounds
    step = max(east - west, north - south) / pixels
    x, y = np.meshgrid(
        *(np.arange(a + step / 2, b, step) for a, b in ((west, east), (south, north)))
    )
    lon, lat = unproject(x.ravel(), y.ravel(), crs)
    on_earth = np.isfinite(lon) & np.isfinite(lat)
    lon, lat = np.where(on_earth, lon, 0), np.where(on_earth, lat, 0)

    def towards_light(heights: Matrix, blur: float) -> Matrix:
        heights = gaussian_filter(np.where(on_earth, heights, np.nan).reshape(x.shape), blur)
        northwards, eastwards = np.gradient(heights, step)
        slope: Matrix = (eastwards - northwards) / np.sqrt(2)
        return slope

    def scaled(slope: Matrix) -> Matrix:
        steep = np.quantile(np.abs(np.nan_to_num(slope)), 0.9)
        shade: Matrix = np.tanh(slope / max(float(steep), GENTLE_SLOPE))
        return shade

    shade = scaled(towards_light(landscape.own_heights(lon, lat), 0.5))
    if landscape.atlas:
        built_in = towards_light(landscape.atlas.height(lon, lat), ATLAS_BLUR_M / step)
        shade = np.where(np.isnan(shade), scaled(built_in), shade)
    return np.nan_to_num(shade)


def as_overlay(shade: Matrix, opacity: tuple[float, float]) -> Matrix:
    """`[row, column, RGBA]`: black in the shade and white in the light, mostly transparent."""
    is_lit = shade > 0
    return np.dstack([is_lit] * 3 + [np.abs(shade) * np.where(is_lit, opacity[1], opacity[0])])
