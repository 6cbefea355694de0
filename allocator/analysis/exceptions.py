"""How often, and by how much, losses exceed their forecasts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from allocator.arrays import Floats


def exception_table(forecasts: Mapping[str, Floats], outcomes: Floats) -> pd.DataFrame:
    """A row per measure, from positive forecasts and the returns that followed them.

    A forecast counts where both exist. Size is loss over forecast, among the exceptions.
    """
    rows = {}
    for name, forecast in forecasts.items():
        size = pd.Series((-outcomes / forecast).ravel()).dropna()
        exceptions = size[size > 1]
        rows[name] = {
            "forecasts": len(size),
            **{f"rate_{times}x": np.float64((size > times).mean()) for times in (1, 2, 3)},
            "mean_size": exceptions.mean(),
            "median_size": exceptions.median(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")
