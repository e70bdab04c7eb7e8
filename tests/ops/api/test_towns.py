import pytest

from hazefield.ops.api.towns import local_first

MILAN = ["Milan", "MIL", "Mailand", "Mila", "Milano"]


@pytest.mark.parametrize(
    ("names", "own", "lead"),
    [
        (MILAN, ["MILANO - SENATO"], "Milano"),
        (MILAN, ["", "Cormano", "MIL 3"], "Milan"),
        (MILAN, ["Milan centre", "Milano"], "Milan"),
        (["Munich", "Munchen", "München"], ["München/Lothstraße"], "München"),
        (["Kraków", "Cracow", "Krakow"], ["Krakow, Aleja Krasinskiego"], "Kraków"),
    ],
)
def test_a_city_is_called_as_the_project_calls_it(names, own, lead):
    found = local_first(names, own)
    assert (found[0], sorted(found)) == (lead, sorted(names))
