"""The words of a measure's name. Light enough for `--help` to import.

term = [unsmoothed_] [stressvar_] [volatility_] [law] [_figure] [:option=value ...]
name = term [+term ...]
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

FORM = "[PREFIX_][VOLATILITY_]LAW[_FIGURE][:OPTION=VALUE...]"
MOST_LAGS = 12

PREFIXES = {
    "unsmoothed": "Any measure on unsmoothed returns, as in unsmoothed_gaussian",
    "stressvar": "StressVaR, alone or with a model of the factors, as in stressvar_gpd",
}
VOLATILITIES = {
    "ewma": "Exponentially weighted",
    "garch": "GARCH(1,1), as in garch_normal",
    "gjr": "Threshold GARCH(1,1), in which losses count for more",
    "egarch": "Exponential GARCH(1,1)",
}
LAWS = {
    "gaussian": "The normal law",
    "normal": "The same as gaussian; assumed when a volatility stands alone",
    "student": "Student's t with unit variance",
    "cornish_fisher": "The normal law, expanded for skewness and kurtosis",
    "sgt": "The skewed generalised t",
    "historical": "The window's own returns",
    "gpd": "Generalised Pareto peaks over a threshold, by moments",
    "gpd_ml": "The same, by maximum likelihood",
    "hill": "A power tail, with Hill's tail index",
}
FIGURES = {
    "es": "Expected shortfall, or CVaR(1), instead of VaR",
    "cvar2": "CVaR(2), the mean of the expected shortfalls beyond the level",
    "spectral": "A mean of tail quantiles that weighs the worst most",
}


@dataclass(frozen=True)
class Option:
    applies_to: str
    values: str
    default: str
    meaning: str
    read: Callable[[str], Any]
    """Turns the text into the value. Raises `ValueError` or `KeyError` if it is none."""


def _between(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    """Both ends are excluded."""

    def read(text: str) -> float:
        value = kind(text)
        if not low < value < high:
            raise ValueError(text)
        return value

    return read


def _one_of(*words: str) -> Callable[[str], str]:
    return {word: word for word in words}.__getitem__


_ORDERS = {f"{ar}{ma}": (ar, ma) for ar in range(3) for ma in range(3)}
_GARCH = "garch, gjr, egarch"

OPTIONS = {
    "mean": Option(
        "every law",
        "yes or no",
        "no; yes for historical, gpd, gpd_ml, hill and after stressvar_",
        "Set the expected return against the loss",
        {"yes": True, "no": False}.__getitem__,
    ),
    "divisor": Option(
        "gaussian, student, cornish_fisher, sgt with no volatility",
        "n or n-1",
        "n-1",
        "The divisor of the window's variance",
        {"n": 0, "n-1": 1}.__getitem__,
    ),
    "decay": Option(
        "ewma", "a number between 0 and 1", "0.94", "The weight left on the past", _between(0, 1)
    ),
    "arma": Option(
        _GARCH,
        "two digits from 0 to 2, such as 11, or aic",
        "00",
        "The AR and MA orders of the mean",
        {**_ORDERS, "aic": None}.__getitem__,
    ),
    "errors": Option(
        _GARCH,
        "normal, student or sgt",
        "the law if it is one of these, else normal",
        "The law under which the model is fitted",
        _one_of("normal", "student", "sgt"),
    ),
    "dof": Option(
        "student", "a number above 2", "fitted", "The degrees of freedom", _between(2, math.inf)
    ),
    "moments": Option(
        "cornish_fisher",
        "residuals or returns",
        "residuals",
        "Whose skewness and kurtosis",
        _one_of("residuals", "returns"),
    ),
    "threshold": Option(
        "gpd, gpd_ml, hill",
        "a number between 0 and 1",
        "0.8; 0.9 for hill",
        "The quantile of losses at which the tail starts",
        _between(1e-9, 1),
    ),
    "alpha": Option("hill", "a number above 1", "fitted", "The tail index", _between(1, math.inf)),
    "points": Option(
        "spectral",
        "a whole number from 1 to 1000",
        "10",
        "How many quantiles are averaged",
        _between(0, 1001, int),
    ),
    "lags": Option(
        "unsmoothed",
        f"a whole number from 1 to {MOST_LAGS}",
        "2",
        "K, how many past periods enter a report",
        _between(0, MOST_LAGS + 1, int),
    ),
    "market": Option(
        "unsmoothed", "a factor's name", "none", "Fit the market model on this factor", str
    ),
    "weight": Option(
        "the parts of a blend",
        "a number above 0",
        "1",
        "The part's share of the blend",
        _between(0, math.inf),
    ),
}

_MODELS = ("garch", "gjr", "egarch")
_LAUBE = ":arma=11:errors=normal:mean=yes"

SETS = {
    "coste": ("stressvar", "gaussian", "cornish_fisher"),
    "khanniche": (
        "gaussian",
        "student",
        "cornish_fisher",
        *(
            f"{model}_{law}:arma=aic:errors={errors}"
            for model in _MODELS
            for errors in ("normal", "student")
            for law in ("normal", "student", "cornish_fisher:moments=returns")
        ),
    ),
    "laube": (
        "gaussian:mean=yes",
        "cornish_fisher:mean=yes",
        "gaussian_es:mean=yes",
        *(
            f"{model}_{law}{_LAUBE}"
            for law in ("normal", "sgt", "normal_es", "sgt_es", "sgt_cvar2", "sgt_spectral")
            for model in _MODELS
        ),
    ),
    "kim": ("gpd", "gpd_es", "gpd_ml", "gpd_ml_es"),
    "di_cesare": tuple(
        f"{prefix}{law}"
        for law in ("gaussian:mean=yes", "gaussian_es:mean=yes", "hill:alpha=3", "hill_es:alpha=3")
        for prefix in ("", "unsmoothed_")
    ),
}
"""The measures of each paper, by its first author."""

PAPERS = {
    "coste": "Coste, Douady and Zovko on StressVaR",
    "khanniche": "Khanniche on GARCH VaR",
    "laube": "Laube, Schiltz and Terraza on coherent measures",
    "kim": "Kim on peaks over threshold",
    "di_cesare": "Di Cesare, Stork and de Vries on smoothing",
}
