"""Which stations are references, and which need calibrating."""

from collections.abc import Sequence

import numpy as np

from hazefield.pipeline.base.arrays import Labels
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.feeds.formats import openaq_api, purpleair, sensor_community
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.stations import Station


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def is_low_cost(row: Station) -> bool:
    """Whether its instrument is one of the sensors that feeds mark as such."""
    sensors = openaq_api.LOW_COST, purpleair.INSTRUMENT, sensor_community.INSTRUMENT
    return _plain(row.instrument) in sensors


def _references(settings: Settings) -> set[str]:
    return set(map(_plain, settings.calibration.reference)) if settings.calibration else set()


def monitor_classes(rows: Sequence[Station], settings: Settings) -> Labels:
    """`[row]`: the instrument class of each station that needs calibrating, and else "".

    That is "" for a reference, for an unnamed instrument, and for all where no station is a
    reference.
    """
    names, references = [_plain(row.instrument) for row in rows], _references(settings)
    is_possible = bool(references & set(names))
    return np.array([n if is_possible and n not in references else "" for n in names], np.str_)


def calibration_notes(rows: Sequence[Station], settings: Settings) -> list[str]:
    """What to tell the user where the station list and `calibration.reference` fit badly."""
    if not settings.calibration or not rows:
        return []
    names = {_plain(row.instrument) for row in rows}
    if not names & _references(settings):
        return [
            f"Nothing is calibrated: there is no reference, as no station's instrument is "
            f"{' or '.join(settings.calibration.reference)}. The station list has "
            f"{', '.join(sorted(names - {''})) or 'no instrument column'}; correct it, or "
            "calibration.reference."
        ]
    if unnamed := sorted({row.station for row in rows if not _plain(row.instrument)}):
        unnamed = list(map(Directory(rows).label, unnamed))
        return [
            f"Stations with no instrument count as references: {', '.join(unnamed[:8])}"
            f"{' and more' * (len(unnamed) > 8)}. Name it in the station list if they are not."
        ]
    return []
