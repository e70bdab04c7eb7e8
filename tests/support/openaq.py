"""Records as OpenAQ's server writes them, for a station that keeps UTC."""

from datetime import datetime, timedelta

HOUR = timedelta(hours=1)
FIRST = datetime.fromisoformat("2024-02-01T00:00Z")


def span(first_hour, last_hour):
    moments = ((FIRST + HOUR * hour).isoformat() for hour in (first_hour, last_hour))
    sides = zip(("datetimeFrom", "datetimeTo"), moments, strict=True)
    return {side: {"utc": moment, "local": moment} for side, moment in sides}


def records(values, flags=(), hours=1, label="raw"):
    """One for each value, from `FIRST` on. Flags and periods are closed ranges of hours."""
    return [
        {
            "value": value,
            "flagInfo": {
                "hasFlags": any(a <= (n + 1) * hours and n * hours <= b for a, b in flags)
            },
            "parameter": {"name": "pm10", "units": "µg/m³"},
            "period": {"label": label, "interval": f"{hours:02}:00:00"}
            | span(n * hours, (n + 1) * hours),
            "coverage": {"expectedCount": 1, "observedCount": 1},
        }
        for n, value in enumerate(values)
    ]
