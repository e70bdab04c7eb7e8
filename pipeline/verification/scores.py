"""Scores and diagnostics of held-out predictions."""

from typing import Any

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.geostat.normality import jarque_bera, quantile_pairs, skewness_and_kurtosis

Scores = dict[str, Any]

SEASONS = np.array(["winter"] * 3 + ["summer"] * 6 + ["winter"] * 3)
HEIGHTS = {"up to 200 m": 200, "200 to 600 m": 600, "above 600 m": np.inf}  # by their tops
BASELINES = ("daily_kriging", "regression_kriging")
RELIABILITY_CLASSES = 10
LAGS = 7


def scores(rows: pd.DataFrame, method: str, threshold: float) -> Scores:
    """The scores of "model" or of a baseline, from the rows of `Predictions.held_out`.

    `rmse`, `mae`, `bias` and `correlation` judge the mean, and a positive bias is too high.
    `log_rmse` is that of log(median / value), where both are positive. `coverage` and
    `interval_width` are of the 95% interval. `brier` is the mean of (risk − [value > threshold])².
    Errors, widths and `crps` are in µg/m³.
    """
    value = rows["value"].to_numpy()
    median, risk, crps = (
        rows[f"{method}_{part}"].to_numpy() for part in ("median", "risk", "crps")
    )
    positive = (value > 0) & (median > 0)
    log_errors = np.log(median[positive] / value[positive])
    return {
        **brief_scores(rows, method),
        "crps": float(crps.mean()),
        "log_rmse": float(np.sqrt(np.mean(log_errors**2))) if positive.any() else None,
        "log_readings": int(positive.sum()),
        "brier": float(np.mean((risk - (value > threshold)) ** 2)),
    }


def brief_scores(rows: pd.DataFrame, method: str) -> Scores:
    """Those of the `scores` that need only the mean and the 95% interval."""
    value = rows["value"].to_numpy()
    mean, lower, upper = (
        rows[f"{method}_{part}"].to_numpy() for part in ("mean", "lower", "upper")
    )
    return {
        "readings": len(value),
        "rmse": rmse(rows, method),
        "mae": float(np.mean(np.abs(mean - value))),
        "bias": float(np.mean(mean - value)),
        "correlation": _correlation(mean, value),
        "coverage": float(np.mean((lower <= np.maximum(value, 0)) & (value <= upper))),
        "interval_width": float(np.mean(upper - lower)),
    }


def _correlation(a: Vector, b: Vector) -> float | None:
    is_defined = len(a) > 2 and min(a.std(), b.std()) > 1e-9
    return float(np.corrcoef(a, b)[0, 1]) if is_defined else None


def rmse(rows: pd.DataFrame, method: str) -> float:
    """The root mean square error of a method's mean, in µg/m³."""
    return float(np.sqrt(np.mean((rows[f"{method}_mean"] - rows["value"]) ** 2)))


def rmse_ratio(rows: pd.DataFrame, method: str) -> float | None:
    """A method's RMSE as a share of daily kriging's. None where that makes no error."""
    baseline = rmse(rows, "daily_kriging")
    return rmse(rows, method) / baseline if baseline else None


def breakdown(rows: pd.DataFrame, key: str, threshold: float) -> list[Scores]:
    """By "station", "type", "season" or "height": the model's `scores`, and the others' RMSE.

    Winter is October to March.
    """
    heights = pd.cut(rows["height"], [-np.inf, *HEIGHTS.values()], labels=list(HEIGHTS))
    groups = rows.assign(
        season=SEASONS[rows["date"].dt.month - 1],
        type=rows["type"].replace("", "unknown"),
        height=heights.cat.add_categories("unknown").fillna("unknown"),
    )
    return [
        {
            key: name,
            **(
                {"type": part["type"].iloc[-1]}
                if key == "station"
                else {"stations": part["station"].nunique()}
            ),
            **scores(part, "model", threshold),
            "rmse_ratio": rmse_ratio(part, "model"),
            **{f"{other}_rmse": rmse(part, other) for other in (*BASELINES, "with_attributes")},
        }
        for name, part in groups.groupby(key, observed=True)
    ]


def reliability(risk: Vector, happened: Mask) -> list[Scores]:
    """For each tenth of the `risk` that occurs: the mean risk, the count, and how often it came."""
    classes = np.minimum(risk * RELIABILITY_CLASSES, RELIABILITY_CLASSES - 1).astype(int)
    members = (classes == number for number in np.unique(classes))
    return [
        {
            "probability": float(risk[m].mean()),
            "readings": int(m.sum()),
            "happened": float(happened[m].mean()),
        }
        for m in members
    ]


def normality(residuals: Vector) -> Scores:
    """The moments, the Jarque-Bera test and the Q-Q points of standardised residuals.

    The test takes them as independent, which a station's days are not, so it rejects easily.
    """
    test = jarque_bera(residuals)
    statistic, p_value = test or (None, None)
    skewness, kurtosis = map(float, skewness_and_kurtosis(residuals)) if test else (None, None)
    return {
        "mean": float(residuals.mean()),
        "sd": float(residuals.std()),
        "skewness": skewness,
        "kurtosis": kurtosis,
        "jarque_bera": statistic,
        "jarque_bera_p": p_value,
        "qq": np.transpose(quantile_pairs(residuals)).round(3).tolist(),
    }


def autocorrelation(rows: pd.DataFrame, column: str) -> list[float | None]:
    """The correlation of a `column` with itself 1 to 7 days later; None where undefined.

    `rows` has `date` and `station`. Each station's own mean is taken out, and the stations are
    pooled.
    """
    if rows.empty:
        return [None] * LAGS
    series = rows.pivot(index="date", columns="station", values=column).asfreq("D")
    table = (series - series.mean()).to_numpy()

    def at(lag: int) -> float | None:
        later, earlier = table[lag:], table[:-lag]
        both = np.isfinite(later + earlier)
        return _correlation(later[both], earlier[both])

    return [at(lag) for lag in range(1, LAGS + 1)]
