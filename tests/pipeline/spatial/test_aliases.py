"""One code for each station, from lists that may give several."""

from datetime import date

import pytest

from hazefield.pipeline.spatial.aliases import joined
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.stations import Station


def row(code, aliases="", lon=9, **more):
    return Station(code, lon, 45, aliases=tuple(aliases), **more)


@pytest.mark.parametrize(
    ("rows", "own"),
    [
        ([row("A"), row("B", "A"), row("C", "B")], "C"),
        ([row("C", "AB"), row("B", "A")], "C"),
        ([row("B", "C"), row("C", "A"), row("A", "B")], "B"),
        ([row("A", "BC"), row("B", "AC"), row("C", "AB")], "A"),
    ],
)
def test_chains_and_cycles_are_one_station(rows, own):
    found, problems = joined([rows], "s.csv")
    assert ([each.station for each in found], problems) == ([own], [])
    assert set(map(Directory(found).code, "ABC")) == {own}


def test_an_alias_of_two_stations_joins_neither():
    found, (problem,) = joined([[row("A", "XY"), row("B", "X")]], "s.csv")
    assert [(each.station, each.aliases) for each in found] == [("A", ("Y",)), ("B", ())]
    assert "'X' is an alias of 'A' and 'B'" in str(problem)


def test_an_alias_that_stands_elsewhere_is_a_slip_unless_the_move_is_dated():
    found, (problem,) = joined([[row("A"), row("B", "A", lon=9.5)]], "s.csv")
    assert (len(found), Directory(found).code("A")) == (2, "A")
    assert "39.4 km away" in problem.cause
    found, problems = joined([[row("A"), row("B", "A", 9.5, since=date(2024, 7, 1))]], "s.csv")
    assert ([(each.station, each.lon) for each in found], problems) == ([("B", 9), ("B", 9.5)], [])


def test_an_old_codes_row_never_outlasts_the_stations_own():
    rows = [row("A", type="traffic", since=date(2010, 1, 1)), row("B", "A")]
    assert joined([rows], "s.csv") == ([row("B", "A")], [])


def test_the_first_list_keeps_its_code_and_takes_names_and_aliases_from_the_others():
    lists = [row("A", type="traffic")], [row("B", "AC", 9.001, name="Parco")]
    (found,), _ = joined(lists, "s.csv")
    assert (found, found.name) == (row("A", "BC", type="traffic"), "Parco")


def test_a_site_in_the_us_has_several_spellings():
    forms = ["01-073-0023", "010730023", "840010730023", "10730023"]
    for own in forms:
        found, _ = joined([[row(own)], [row(other) for other in forms]], "s.csv")
        assert (len(found), set(map(Directory(found).code, forms))) == (1, {own})
    assert "124010730023" not in Directory(found)


def test_a_name_stands_for_a_station_only_if_it_can_mean_no_other():
    rows = [row("A", name="B"), row("B", name="Parco"), *(row(c, name="Via") for c in "CD")]
    assert list(map(Directory(rows).meant_by, ["parco", "B", "Via"])) == ["B", "B", "Via"]
