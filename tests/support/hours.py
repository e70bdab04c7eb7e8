"""Hours as frames, which are easier to check than arrays."""

import numpy as np
import pandas as pd

from hazefield.pipeline.feeds.arrays import ObservationArrays
from hazefield.pipeline.observations.hourly import daily_means


def as_arrays(hours):
    station, codes = pd.factorize(hours["station"], sort=True)
    day, hour = hours["date"].to_numpy("M8[D]"), hours["hour"].to_numpy(np.int8)
    values = hours["value"].to_numpy(float), hours["censored"].to_numpy(bool)
    return ObservationArrays(list(codes), station.astype(np.int32), day, hour, *values)


def hours_of(found):
    return None if found.hourly is None else found.hourly.frame()


def means_of_files(*found):
    """The daily means of the hours of several files."""
    return daily_means(ObservationArrays.joined([each.hourly for each in found])).frame()
