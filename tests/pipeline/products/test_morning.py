"""What the bulletin for people says, from figures that are made up."""

from datetime import date
from typing import get_args

import numpy as np
import pytest
import shapely
from PIL import ImageColor

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.index_schemes import EU
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.compliance.standards import limits_of
from hazefield.pipeline.config.settings import Language, Settings
from hazefield.pipeline.language.phrasebook import Phrasebook
from hazefield.pipeline.products.morning.context import context_of
from hazefield.pipeline.products.morning.figures import (
    Bulletin,
    Measured,
    Outlook,
    PollutantDay,
    ZoneRow,
)
from hazefield.pipeline.products.morning.levels import Level
from hazefield.pipeline.products.morning.page import Page
from hazefield.pipeline.products.pictures.backdrop import UNKNOWN
from hazefield.pipeline.products.pictures.index import index_picture
from hazefield.pipeline.products.pictures.scenery import Scenery
from hazefield.pipeline.products.published import Frame, Map
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.stations import Station
from support.pages import parsed, picture, words

TODAY = date(2019, 2, 21)
BARE = Scenery("", {})


def pollutant(name="pm10", means=(20, 10), values=(25, 12), ahead=None, **more):
    """Zones Z0, Z1… of 100 km² and 1,000 people, and stations S0, S1…. No means: it is missing."""
    threshold = more.pop("threshold", POLLUTANTS[name].threshold)
    share, names = more.pop("share", 0), more.pop("names", ())

    def row(mean):
        above = max(share, mean > threshold)
        forecast = {TODAY + DAY: Outlook(ahead, 0.5)} if ahead else {}
        estimates = (100 * above,) * 3, (1000 * above,) * 3
        return ZoneRow((mean, mean - 1, mean + 1), 100, *estimates, 1000, 1, forecast)

    zones = {f"Z{n}": row(mean) for n, mean in enumerate(means)}
    bulletin = Bulletin(threshold, zones, frozenset(more.pop("rejected", ()))) if zones else None
    read = {f"S{n}": value for n, value in enumerate(values if zones else ())}
    limit = limits_of(None, name, threshold, 2021).counted_days
    measured = Measured(limit, read, list(read), **{"since": date(2019, 1, 1)} | more)
    directory = Directory(Station(f"S{n}", 0, 0, name=its) for n, its in enumerate(names))
    return PollutantDay(name, None, 2021, bulletin, measured, directory)


def context(*pollutants, scenery=BARE, **keys):
    given = {"name": "test", "pollutant": "pm10", "zones": {"file": "zones.geojson"}}
    settings = Settings.model_validate(given | {"feeds": [{"path": "*.csv"}]} | keys)
    return context_of(TODAY, pollutants, scenery, settings, Phrasebook(settings.language))


def page(*pollutants, png=b"", **keys):
    book = Phrasebook(keys.get("language", "en"))
    return parsed(Page.of(context(*pollutants, **keys), png, book).html)


LIMIT = "above the EU daily limit of 50 µg/m³"
CALM = "Air quality was good to fair, with no station or zone above a limit or threshold"
WORSE = "so the air may have been worse"
DAYS = [
    ([pollutant()], "calm", CALM),
    (
        [pollutant(means=(20, 70))],
        "above",
        f"PM10 was {LIMIT} in 1 of 2 zones (worst: Z1, 70 µg/m³)",
    ),
    (
        [pollutant(means=(50, 50), values=(50, 51))],
        "caution",
        f"PM10 was {LIMIT} at 1 of 2 stations",
    ),
    (
        [pollutant("pm25", (40, 40)), pollutant(means=(60, 20), ahead=55)],
        "above",
        f"PM10 was {LIMIT} in 1 of 2 zones (worst: Z0, 60 µg/m³); PM2.5 was high too; "
        "more exceedances are forecast for Friday",
    ),
    (
        [pollutant(means=[45], threshold=40)],
        "above",
        "PM10 was above the threshold of 40 µg/m³, with a mean of 45 µg/m³ (Z0)",
    ),
    ([pollutant(ahead=55)], "caution", f"{CALM}; PM10 is forecast to be {LIMIT} on Friday"),
    (
        [pollutant(share=0.2)],
        "calm",
        f"{CALM}; the map estimates local exceedances for PM10 (20% of the area)",
    ),
    (
        [pollutant(), pollutant("o3", ())],
        "caution",
        f"{CALM}; there are no data for ozone, {WORSE}",
    ),
    ([pollutant(silent=["S2"])], "caution", f"{CALM}; many data for PM10 are missing, {WORSE}"),
    (
        [pollutant(means=())],
        "caution",
        "There are no usable measurements for this day, so its air quality is not known",
    ),
]


@pytest.mark.parametrize(("pollutants", "tone", "sentence"), DAYS)
def test_the_sentence_goes_by_limits_and_never_takes_a_gap_for_clean_air(
    pollutants, tone, sentence
):
    found = context(*pollutants)
    assert (found["tone"], found["headline"].replace("\xa0", " ")) == (tone, f"{sentence}.")


@pytest.mark.parametrize("language", get_args(Language))
@pytest.mark.parametrize("scheme", ["eu", "us"])
def test_every_language_has_words_for_every_kind_of_day(language, scheme):
    keys = {"language": language, "index": {"scheme": scheme}}
    every = [pollutant(name, (1, 999), (1, 999), 999, days_over={"S1": 40}) for name in POLLUTANTS]
    kinds = [every, *(pollutants for pollutants, _, _ in DAYS)]
    pages = [page(*pollutants, **keys) for pollutants in kinds]
    assert len({words(each.select_one("#headline")) for each in pages}) == len(kinds)
    assert not any("$" in each.text or "None" in each.text for each in pages)
    assert ("Air quality" in pages[0].text) == (language == "en")
    assert bool(pages[0].select(".aqi")) == (scheme == "us")


@pytest.mark.parametrize(
    ("name", "standard", "value", "kind"),
    [
        ("pm10", None, 50, "eu-daily"),
        ("pm10", "eu-2030", 45, "eu-2030"),
        ("pm10", "who-2021", 45, "who-2021"),
        ("pm10", "us", 150, "us"),
        ("pm10", "us", 50, "threshold"),
        ("pm10", None, 40, "threshold"),
        ("pm25", None, 25, "eu-2030"),
        ("pm25", "eu-2008", 25, "threshold"),
        ("no2", None, 50, "eu-2030"),
        ("no2-max1h", None, 200, "eu-hourly"),
        ("o3", "eu-2030", 120, "eu-target"),
        ("o3-max1h", None, 180, "eu-information"),
    ],
)
def test_only_a_limit_is_called_one(name, standard, value, kind):
    assert Level.of(name, standard, 2029, value).kind == kind


def test_the_limits_of_2030_are_in_force_from_then_on():
    levels = [("pm10", 45), ("pm10", 50), ("pm25", 25), ("o3", 120)]
    kinds = [Level.of(name, None, 2030, value).kind for name, value in levels]
    assert kinds == ["eu-daily", "threshold", "eu-daily", "eu-target"]


def test_only_a_limit_has_an_allowance():
    counts = {"S0": 35, "S1": 36}
    (legal,) = context(pollutant(days_over=counts))["year"]
    assert legal["note"] == "A year may have 35. That is exceeded at 1 station."
    assert [(s["name"], s["is_past"]) for s in legal["listed"]] == [("S1", True), ("S0", False)]
    (own,) = context(pollutant(days_over=counts, threshold=40, since=date(2019, 2, 1)))["year"]
    assert own["note"] == "Earlier days are not counted: the data begin on 1 February."


def test_many_zones_are_summed_up_worst_first():
    means = np.random.default_rng(0).permutation(np.arange(1, 1501) / 10)
    found = page(pollutant(means=means.tolist(), values=[60] * 100))
    worst = [f"Z{n}" for n in np.argsort(-means)[:25]]
    assert [zone.text for zone in found.select(".zone")] == worst
    tally = "4 Poor 300 zones 3 Moderate 750 zones 2 Fair 300 zones 1 Good 150 zones"
    assert words(found.select_one("#tally")) == tally
    assert "1,475 more zones" in found.text and "and 40 more stations" in found.text
    assert words(found.select_one("#exposure .value")) == "People: 1,000,000 (67%)"
    assert len(str(found)) < 50_000


def test_people_are_not_counted_twice_in_zones_that_lie_within_others():
    nested = Scenery("", {"Z0": shapely.box(0, 0, 4, 4), "Z1": shapely.box(0, 0, 1, 1)})
    apart = Scenery("", {"Z0": shapely.box(1, 0, 4, 4), "Z1": shapely.box(0, 0, 1, 1)})
    found = [context(pollutant(means=(70, 60)), scenery=s)["exposure"][0] for s in (nested, apart)]
    assert [(each["amount"], each["note"]) for each in found] == [
        ("People: 1,000 (100%)", "Z0"),
        ("People: 2,000 (100%)", ""),
    ]


def test_stations_go_by_name_and_an_outlier_is_marked():
    each = pollutant(values=(60, 70, 300, 80), names=["Twin", "Twin", "Park"], rejected=["S2"])
    listed = [words(station) for station in page(each).select(".stations .station")]
    assert listed == ["Park 300*;", "S3 80;", "Twin (S1) 70;", "Twin (S0) 60"]


def test_advice_is_only_for_what_is_above():
    assert not context(pollutant())["advice"]
    found = context(pollutant(means=[70]), pollutant("pm25", [40]), pollutant("o3"))["advice"]
    assert [each["pollutant"] for each in found] == ["PM10 and PM2.5"]
    assert found[0]["what"] == Phrasebook().say("advice.pm10.what")


def test_a_project_s_own_template_keeps_the_headline_and_the_version():
    found = context(pollutant(means=[70])) | {"headline": '"A" <b> &amp;'}
    made = Page.of(found, b"", Phrasebook("en", {"bulletin.html": "<p>{{ signature }}</p>"}))
    assert Page.read(made.html.encode()) == made
    assert parsed(made.html).find("meta", {"name": "hazefield-format-version"})["content"] == "1"


def test_the_map_has_each_band_where_it_lies_and_is_hatched_only_above():
    def colours(thresholds):
        # The first row is the southern one.
        values = np.array([[70, 200], [10, 48]], dtype=np.float32)
        own = Map(
            TODAY, None, Frame("EPSG:32632", 5e5, 5e6, 1e4, 2, 2), {"concentration": values}, {}, {}
        )
        png = index_picture(None, {"pm10": own}, thresholds, EU, BARE)
        image = picture(page(pollutant(), png=png))
        corners = ((x, y) for y in (100, 500) for x in (100, 500))
        counts = (image.crop((x, y, x + 50, y + 50)).getcolors() for x, y in corners)
        return [(max(each)[1], len(each) > 1) for each in counts]

    good, _, moderate, _, very_poor, _ = map(ImageColor.getrgb, EU.colours)
    expected = [(good, False), (moderate, False), (moderate, True), (very_poor, True)]
    assert colours({"pm10": 50}) == expected
    assert colours({}) == [(ImageColor.getrgb(UNKNOWN), False)] * 4
