"""The list of dust days, as people type it."""

from datetime import date

import pytest

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.feeds.dust_days import read_dust_days

FIRST, SECOND = date(2020, 3, 28), date(2020, 3, 29)


def read(text):
    return read_dust_days(text.encode(), "dust.csv", ["Forlì", "Lodi"])


@pytest.mark.parametrize(
    "text",
    [
        "date\n2020-03-28\n2020-03-29\n",
        "\ufeffData\r\n28/03/2020\r\n29/03/2020\r\n\r\n28/03/2020\r\n",
        "Saharan dust, 2020\n\nDate;Note\n28.03.2020;from the Aral, in fact\n29.03.2020;\n",
        "from,to,zone\n2020-03-28,2020-03-29,\n",
        "date,end\n28 March 2020,\n29 March 2020,\n",
        "date,zone\n2020-03-28\n2020-03-29\n",
    ],
)
def test_days_for_all_zones(text):
    assert read(text) == {(FIRST, ""), (SECOND, "")}


def test_zones_are_matched_without_case_or_accents():
    found = read("giorno;provincia\n28/03/2020; FORLI\n29/03/2020;lodi\n")
    assert found == {(FIRST, "Forlì"), (SECOND, "Lodi")}


def test_the_last_days_may_settle_the_order_of_day_and_month():
    assert min(read("dal,al\n12/03/2020,13/03/2020\n")) == (date(2020, 3, 12), "")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("date,zone\n2020-03-28,Lodi\n2020-03-29,Lod\n", "line 3: 'Lod' is no zone"),
        ("date\n2020-03-28\n2020-02-30\n", "line 3"),
        ("date,zone\n2020-03-28,Lodi\n,Lodi\n", "the zone 'Lodi' stands outside the rows"),
        ("Lodi\n\ndate\n2020-03-28\n", "the zone 'Lodi' stands outside the rows"),
        ("date\n2020-03-28\n12-14 March\n", "line 3: '12-14 March' is not one day"),
        ("date\n03/04/2020\n", "03/04/2020"),
        ("date,dust\n2020-03-27,0\n2020-03-28,1\n", "seems to say which days had dust"),
        ("date,dust\n2020-03-27,\n2020-03-28,x\n", "seems to say which days had dust"),
        ("date,where\n2020-03-28,Lodi\n", "'where' names zones"),
        ("start,end\n2020-03-29,2020-03-28\n", "line 2: the event runs from"),
        ("start,end\n2020-03-28,2021-03-29\n", "at most 62 days"),
        ("2020-03-28\n2020-03-29\n", "Give it the column date"),
    ],
)
def test_what_might_be_misread_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        read(text)
