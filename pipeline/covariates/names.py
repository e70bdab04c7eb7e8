"""Names of the covariates that are derived from others."""

ALTITUDE = "altitude"
_LAG = " (day before)"
_AREA = "area="


def lagged(name: str) -> str:
    return name + _LAG


def is_lagged(name: str) -> bool:
    return name.endswith(_LAG)


def unlagged(name: str) -> str:
    return name.removesuffix(_LAG)


def area_share(area: str) -> str:
    """The layer that is 1 where a grid's `area` variable has this value."""
    return _AREA + area


def is_area_share(name: str) -> bool:
    return name.startswith(_AREA)


def plain_name(name: str) -> str:
    """Files and the project file may differ in case and spaces."""
    name = "_".join(name.lower().split())
    return ALTITUDE if name in ("altitude_m", "elevation", "dem", "dtm", "orography") else name
