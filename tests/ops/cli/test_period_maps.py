"""`plot map --period`, and the figure behind it."""

from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hazefield.ops.api.period_maps import period_map
from hazefield.ops.api.session import working
from hazefield.ops.plots import period_scales
from hazefield.ops.plots.field_maps import MapWords, Marks, field_figure
from hazefield.ops.plots.periods import period_figure
from hazefield.ops.plots.scales import CONCENTRATION
from hazefield.ops.plots.style import rendered, styled
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.base.progress import silent
from hazefield.pipeline.compliance.periods import Period
from support.simulation import day

WARM = CONCENTRATION.split()[5:]


def texts_of(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]


def plotted(workspace, *arguments):
    """The picture's texts, and whether the summary was made for it."""
    output = workspace.folder / "map.svg"
    result = workspace.command("plot", "map", "--period", *arguments, "-o", output)
    return "|".join(texts_of(output.read_bytes())), "Making one" in result.stderr


def test_a_summary_is_made_only_if_it_is_missing_stale_or_damaged(brief):
    text, is_made = plotted(brief, "2021")
    assert is_made
    assert "Mean PM10, 2021|Standard eu-2008" in text
    assert f"only {day(0)} to {day(1)}" in text
    text, is_made = plotted(brief, "2021", "--variable", "days_over")
    assert not is_made
    assert "|35|" in text
    brief.write("incoming/1.csv", f"date,station,value\n{day(1)},S04,47\n")
    assert plotted(brief, "2021", "--layer", "uncertainty")[1]
    (stored,) = brief.folder.glob("data/products/summary/2021/*.nc")
    stored.write_bytes(b"damaged")
    assert plotted(brief, "2021", "--layer", "risk")[1]
    text, is_made = plotted(brief, "2021", "--layer", "days_over", "--standard", "eu-2030")
    assert is_made
    assert "over 45 µg/m³, 2021|Standard eu-2030" in text


@pytest.mark.long
@pytest.mark.parametrize("period", ["2021-03", "2020-2021"])
def test_a_month_and_several_years_are_drawn_and_exported(brief, period):
    assert f"Mean PM10, {period}" in plotted(brief, period)[0]
    output = brief.folder / "map.tif"
    brief.command("export", "map", "--period", period, "-o", output)
    assert output.read_bytes().startswith(b"II*")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--period", "2021", "--layer", "mean"], "concentration_p90_4, days_over,"),
        (["--period", "1999"], "The data run from"),
        (["--period", "2021", day(1)], "not both"),
        (["--standard", "us"], "Give --period too"),
    ],
)
def test_a_wrong_request_says_what_to_do(brief, arguments, words):
    assert words in brief.command("plot", "map", *arguments, status=2).stderr


@pytest.fixture
def found(pinned, network):
    """Of ten days, in two of which S00 is silent."""
    rows = network[1][:80].drop([0, 8])
    pinned.write("incoming/0.csv", rows)
    pinned.configure(risk={"thresholds": [30, 20], "methods": ["ind"]})
    with pinned.open() as project, working(project, silent, silent, silent) as session:
        yield period_map(session, Period.named("2021"), None)


def test_every_variable_has_its_own_words_and_stations_their_own_figures(found, network):
    figures = [period_figure(found, name) for name in found.summary.fields]
    looks = {(figure.texts[0].get_text(), figure.axes[1].get_ylabel()) for figure in figures}
    assert len(looks) == len(figures) > 10
    values = network[1][:80].groupby("station")["value"]
    assert_allclose(found.measured("concentration")[1], [np.nan, *values.mean()[1:]])
    over = values.agg(lambda its: (its > 30).sum())
    assert_allclose(found.measured("days_over")[1], [np.nan, *over[1:]])
    assert found.measured("concentration_sd") is None


def test_a_field_on_a_grid_has_only_the_words_that_it_is_given(found):
    words = MapWords("$media$", "limite", {"background": "fondo"}, "fonti")
    marks, field = Marks(*found.measured("concentration")), found.summary.fields["concentration"]
    scale = period_scales.amount_scale(field, Limit(40, "year"))
    figure = field_figure(found.snapshot.project, found.summary, field, scale, words, marks)
    with styled():
        shown = {text for text in texts_of(rendered(figure, ".svg")) if not text[0].isdigit()}
    assert shown == {"$media$", "limite", "fondo"}


def is_warm(scale, values):
    assert np.all(np.diff(scale.edges) > 0)
    assert len(scale.colours) == len(scale.edges) + 1
    return [scale.colours[number] in WARM for number in scale.classes(values)]


@pytest.mark.parametrize("limit", [Limit(40, "year"), Limit(5, "year", rounding=None)], ids=str)
def test_a_mean_is_warm_just_where_it_exceeds_the_limit(limit):
    values = limit.value + np.array([-1, 0, 0.01, 0.49, 0.5, 30])
    scale = period_scales.amount_scale(values, limit)
    assert is_warm(scale, values) == limit.is_exceeded_by(values).tolist()


@pytest.mark.parametrize(("allowance", "years"), [(35, 1), (35, 2), (3, 1), (1, 1)])
def test_days_are_warm_just_past_the_allowance(allowance, years):
    values = allowance * years + np.array([-1.0, 0, 1])
    scale = period_scales.days_scale(values, Limit(50, "day", allowance), years)
    assert is_warm(scale, values) == [False, False, True]


def test_a_field_of_no_days_has_whole_steps():
    assert period_scales.days_scale(np.zeros(9), None).edges == [1, 2, 3, 4]
