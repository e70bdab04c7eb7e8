"""What each service does that its replies do not say: flags, limits, gaps and late revisions."""

import re
from collections import Counter
from datetime import date

import pytest

from hazefield.workers.downloads import openaq
from support.loopback import Answer, in_turn
from support.openaq import records, span

DENIED = Answer("<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>", 403)


def pulled(server, kind, folder="pulled", **pull):
    return {"kind": kind, "path": f"{folder}/*", "pull": {"url": server.url, **pull}}


@pytest.fixture
def openaq_feed(server, monkeypatch):
    """Serves that many locations, each with a sensor of its own number."""
    monkeypatch.setenv("HAZEFIELD_OPENAQ_KEY", "open-sesame")

    def feed(count, folder="pulled", **pull):
        locations = [
            {
                "id": n,
                "isMonitor": True,
                "coordinates": {"longitude": 9 + n / 100, "latitude": 45.5},
                "sensors": [{"id": n, "parameter": {"name": "pm10"}}],
            }
            for n in range(1, count + 1)
        ]
        server.routes["/locations"] = {"results": locations}
        for n in range(1, count + 1):
            server.routes[f"/sensors/{n}/measurements"] = {"results": records([20], hours=24)}
        return pulled(server, "openaq", folder, bbox=[9, 45, 10, 46], look_back_days=2, **pull)

    return feed


def test_openaq_is_asked_what_its_flags_are(workspace, server, night, openaq_feed):
    workspace.configure(feeds=[openaq_feed(5)])
    series = {
        1: ([900 if n in (3, 9, 15) else 10 for n in range(24)], 1, [(3, 4), (9, 10), (16, 16)]),
        2: ([400, 30], 24, [(0, 24)]),
        3: ([400], 24, [(0, 24)]),
        4: ([None, *[10] * 22, None], 1, [(0, 24)]),
    }
    kinds = {3: ("INFO", "a fire nearby"), 4: ("ERROR", "Added as part of ingestion")}
    for n, (values, hours, flags) in series.items():
        level, note = kinds.get(n, ("ERROR", "pump failed"))
        server.routes[f"/sensors/{n}/measurements"] = {"results": records(values, flags, hours)}
        server.routes[f"/locations/{n}/flags"] = {
            "results": [{"flagType": {"level": level}, "note": note} | span(*f) for f in flags]
        }
    done = night("2024-02-04T06:00")
    assert {(station, day[-1]): value for (station, day), value in done.values.items()} == {
        ("1", "1"): 10,
        ("2", "2"): 30,
        ("3", "1"): 400,
        ("4", "1"): 10,
        ("5", "1"): 20,
    }
    assert not done.failures
    assert sum(request.path.endswith("flags") for request in server.requests) == 4


def test_openaqs_hourly_limit_holds_across_feeds_and_tries_and_starves_no_location(
    workspace, server, night, openaq_feed, monkeypatch
):
    monkeypatch.setattr(openaq, "REQUESTS_AN_HOUR", 4)
    workspace.configure(feeds=[openaq_feed(4, every_hours=1), openaq_feed(4, "second")])
    first = "/sensors/1/measurements"
    server.routes[first] = in_turn(Answer(status=503), server.routes[first])
    stopped = night("2024-02-04T06:00")
    assert (len(server.requests), len(stopped.values)) == (4, 2)
    assert all("4 requests an hour" in failure for failure in stopped.failures)
    night("2024-02-04T06:59")
    assert len(server.requests) == 4
    assert len(night("2024-02-04T07:01").values) == 4
    assert Counter(request.path for request in server.requests[4:]) == {
        "/locations": 2,
        "/sensors/3/measurements": 1,
        "/sensors/4/measurements": 1,
    }


@pytest.mark.parametrize("missing", [DENIED, Answer(status=403)], ids=["S3", "bare"])
def test_a_403_for_a_day_without_a_file_is_no_fault(workspace, server, night, missing):
    workspace.configure(feeds=[pulled(server, "airnow", look_back_days=2)])
    paths = [f"/2024/2024020{number}/daily_data_v2.dat" for number in (1, 2, 3)]
    server.routes |= dict.fromkeys(paths, missing)
    (refusal,) = night("2024-02-03T06:00").failures
    assert re.search("every day since 2024-02-01 is refused.* 403.* Check", refusal)
    server.routes[paths[1]] = "02/02/24|A|Park|PM10-24hr|UG/M3|40|24|Agency|37|0|45|9|840A\n"
    done = night("2024-02-03T06:10")
    assert (done.values, done.failures) == ({("A", "2024-02-02"): 40}, [])


def test_a_403_with_a_reason_is_reported_and_stops_no_other_day(workspace, server, night):
    workspace.write("stations.csv", "station,lon,lat\nA,9,45\n")
    pull = {"url": server.url + "/{date}.csv", "look_back_days": 2}
    workspace.configure(feeds=[{"path": "pulled/*", "stations": "stations.csv", "pull": pull}])
    server.routes["/2024-02-03.csv"] = in_turn(Answer("embargoed", 403), DENIED)
    server.routes["/2024-02-02.csv"] = "date,station,value\n2024-02-02,A,40\n"
    done = night("2024-02-03T06:00")
    assert (list(done.values.values()), "embargoed" in done.failures[0]) == ([40], True)
    assert not night("2024-02-03T06:10").failures


def test_airnow_is_not_asked_for_no2(workspace, server, night):
    workspace.configure(pollutant="no2", feeds=[pulled(server, "airnow")])
    assert re.search('has no no2. Pull .*"openaq"', night("2024-02-03T06:00").failures[0])
    assert not server.requests


def test_lombardias_yearly_validation_comes_in(workspace, server, night):
    workspace.configure(feeds=[pulled(server, "arpa-lombardia", since=date(2023, 12, 30))])
    sensor = {"idsensore": "1", "nometiposensore": "PM10", "unitamisura": "µg/m³"}
    server.routes["/ib47-atvt.json"] = [sensor | {"idstazione": "A", "lat": "45", "lng": "9"}]

    def publish(dataset, values):
        def answer(request):
            start, end, _ = re.findall("'(.*?)'", request.query["$where"])
            return [
                {"idsensore": "1", "data": stamp, "valore": v, "stato": "VA" if v > 0 else "NA"}
                for day, v in values.items()
                if start <= (stamp := f"{day}T00:00:00.000") < end
            ]

        server.routes[f"/{dataset}.json"] = answer

    publish("nicp-bhqi", {"2023-12-29": 9, "2023-12-30": 40, "2023-12-31": 70, "2024-03-01": 20})
    publish("g2hp-ar79", {})
    assert list(night("2024-03-30T06:00").values.values()) == [40, 70, 20]
    publish("g2hp-ar79", {"2023-12-29": 9, "2023-12-30": 52, "2023-12-31": -9999})
    server.requests.clear()
    night("2024-03-31T06:00")
    assert len(server.requests) == 2  # the registry, and March
    done = night("2024-04-01T06:00")
    assert done.values == {("A", "2023-12-30"): 52, ("A", "2024-03-01"): 20}
    assert (len(server.requests), done.failures) == (2 + 7, [])
