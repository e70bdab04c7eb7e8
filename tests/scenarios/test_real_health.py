"""Health alerts on real networks: as they are, and with a simulated fault at each station."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest

from support.workspace import real_workspace

NEVER = date(2030, 1, 1)


def shifts(workspace):
    alerts = [a for a in workspace.json("alerts") if a["kind"] == "health"]
    print(Counter(alert["rule"] for alert in alerts))
    return pd.DataFrame(
        [(a["station"], pd.Timestamp(a["date"])) for a in alerts if a["rule"] == "station-shift"],
        columns=["station", "date"],
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["italy_2018_2020", "lombardy_2018_2019"])
def test_shifts_on_a_real_network(shared, tmp_path, name):
    """The model is fitted on 2018 as it was. Then each station reads 30% high for 28 days."""
    data = shared / "data" / name
    healthy = real_workspace(tmp_path / "healthy", data, "observations.csv.gz")
    parameters = healthy.run(date(2018, 12, 31), NEVER).json("fit")
    without_faults = shifts(healthy.configure(model={"monthly_refit": False}).run())

    rows = pd.read_csv(data / "observations.csv.gz", parse_dates=["date"])
    days, stations = np.sort(rows["date"].unique()), np.sort(rows["station"].unique())
    onsets = pd.Series(np.random.default_rng(0).choice(days[100:-28], len(stations)), stations)

    def age(table):
        return (table["date"] - table["station"].map(onsets)).dt.days

    is_faulty = age(rows).between(0, 27)
    rows.loc[is_faulty, "value"] *= 1.3
    faults = rows["station"][is_faulty].value_counts().loc[lambda days: days >= 20].index
    feed = {"path": "faulty.csv", "stations": data / "stations.csv"}
    faulty = real_workspace(tmp_path / "faulty", data, feeds=[feed]).pin(parameters)
    faulty.write("faulty.csv", rows)
    with_faults = shifts(faulty.run(publish_from=NEVER))

    def found(alerts, within):
        return faults.isin(alerts["station"][age(alerts).between(0, within - 1)]).sum()

    print(f"of {len(faults)}: {found(with_faults, 14)} in 14 days, {found(with_faults, 28)} in 28")
    assert found(with_faults, 28) > found(without_faults, 28)
    # An operator should hear of shifts no more than about once in two weeks.
    assert len(without_faults) <= len(days) / 14
