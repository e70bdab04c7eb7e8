"""How often the operator of a real, healthy network is written to."""

from collections import Counter
from datetime import date

import pandas as pd
import pytest

from support.nights import morning_after
from support.workspace import real_workspace

NO_MAPS = date(2021, 1, 1)


@pytest.mark.slow
def test_three_years_of_italy_send_at_most_one_health_message_a_week(shared, tmp_path, inbox):
    """Each day comes in a file of its own, and is run the next morning. Health needs no maps."""
    data = shared / "data" / "italy_2018_2020"
    rows = pd.read_csv(data / "observations.csv.gz", parse_dates=["date"])
    feeds = [{"path": "incoming/*.csv", "stations": data / "stations.csv"}]
    first_year, nightly = (real_workspace(tmp_path / n, data, feeds=feeds) for n in "ab")
    first_year.write("incoming/2018.csv", rows[rows["date"].dt.year == 2018])
    nightly.pin(first_year.json("fit"))
    nightly.configure(alerts={"rules": [{"notify": [inbox.start_hook().hook_url]}]})
    for on, of_day in rows.groupby(rows["date"].dt.date):
        nightly.write(f"incoming/{on}.csv", of_day)
        nightly.run(publish_from=NO_MAPS, now=morning_after(on))

    weeks = rows["date"].nunique() / 7
    kinds = Counter(" ".join(w for w in t.split() if not w.startswith("IT")) for t in inbox.titles)
    print(f"\n{len(inbox.titles)} messages in {weeks:.0f} weeks: {dict(kinds)}")
    assert 0 < len(inbox.titles) <= weeks
