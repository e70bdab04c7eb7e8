from dataclasses import asdict

import pytest
from matplotlib.text import Text

from hazefield.ops.api.model_quality import model_quality
from hazefield.ops.plots.style import rendered, styled
from hazefield.ops.plots.target import TargetPanel, TargetPoint, TargetWords, target_figure
from hazefield.workers.snapshot import Snapshot


def quality_of(workspace, year=2021):
    with workspace.open() as project:
        return model_quality(Snapshot(project), year)


def test_the_figures_are_those_of_validate_and_other_types_stand_apart(pinned, network):
    pinned.write("stations.csv", network[0].assign(type=["traffic"] * 2 + ["background"] * 6))
    pinned.command("fit")
    report, found = pinned.json("validate"), quality_of(pinned)
    errors = asdict(found.mapped.errors)
    assert errors == pytest.approx({key: report["model"][key] for key in errors})
    for name, indicator in found.mapped.indicators.items():
        assert indicator.as_document() == report[name]
    assert (found.folds, found.scored, report["directive"]["stations"]) == (4, "background", 6)
    assert "part_of_year" in report["fairmode"]["caveats"]
    assert report["fairmode_annual"]["obstacle"] == "not_a_year"
    assert [each.station for each in found.others.stations] == ["S00", "S01"]
    assert quality_of(pinned, 2020).obstacle == "no_days"


def test_one_station_gives_no_verdict_and_no_plot(pinned, network):
    pinned.fill(network[0][:1], network[1].query("station == 'S00'"))
    assert "no parameters yet" in pinned.command("plot", "target", status=2).stderr
    pinned.command("fit")
    found = quality_of(pinned)
    assert found.obstacle == "too_few_stations"
    assert [each.passes for each in found.mapped.indicators.values()] == [None] * 4
    assert "needs two spots" in pinned.command("plot", "target", status=2).stderr


def test_so2_is_said_to_have_no_parameters_and_gets_the_directives_plot(workspace, network):
    workspace.fill(network[0][:4], network[1][:80]).configure(pollutant="so2").command("fit")
    text = workspace.command("validate", "--no-refit", "--folds", 2).stdout
    assert "FAIRMODE, daily; FAIRMODE, annual: no parameters are known" in text
    workspace.command("plot", "target", "-o", file := workspace.folder / "target.svg")
    assert "Directive 2024/2881, daily" in file.read_text()
    assert "FAIRMODE, daily: no parameters are known" in file.read_text()


def test_the_plot_has_only_the_words_it_is_given_and_names_stay_text():
    points = [
        TargetPoint("a", 0.1, 0),
        TargetPoint("$\\x$", -30, 40),
        TargetPoint("b", 2, 0, False),
    ]
    words = TargetWords(*"αβγδεζη", number=lambda value: f"{value:g}".replace(".", ","))
    with styled():
        figure = target_figure([TargetPanel("θ", "ι", points)], words)
        rendered(figure, ".png", dpi=30)
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {c for text in texts for c in text if c.isalpha()} == set("αβγδεζηθιx")
    assert "1  $\\x$ (50)" in texts
    assert [-3, 4] in [line.get_xydata()[0].tolist() for line in figure.axes[0].lines]
