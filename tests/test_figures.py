import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import allocator
from allocator import InputError, figures
from tests import samples
from tests.report import studies


@pytest.mark.parametrize("name", figures.__all__)
def test_each_figure_has_units_a_label_and_a_picture(name):
    figure = getattr(figures, name)(studies.demo())
    assert "SIMULATED" in figure.get_suptitle()
    assert figure.axes[0].get_ylabel() or figure.axes[0].get_xlabel()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_first_loss_counts_as_a_drawdown():
    returns = pd.Series([-0.2, 0.1], samples.months(2), name="_US$ 5% $x")
    np.testing.assert_allclose(figures.growth(returns).axes[0].lines[0].get_ydata(), [1, 0.8, 0.88])
    figure = figures.underwater(returns)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), [0, -0.2, -0.12])
    assert len(figure.legends[0].get_texts()) == 1


def test_rolling_sharpe_uses_the_rate_that_it_has():
    results = studies.with_terms()
    sheet = allocator.tear_sheet(results.returns, risk_free=0.02)
    for source in (results, sheet):
        line = figures.rolling_sharpe(source, window=36).axes[0].lines[0]
        assert line.get_ydata() == pytest.approx([results.performance["sharpe"].iloc[0]])
    assert "rate of zero" in figures.rolling_sharpe(results.returns).get_suptitle()


def test_what_cannot_be_drawn_is_explained():
    short = studies.run(investors=0, start="2009-07")
    for draw, message in (
        (lambda: figures.investor_returns(short), "the study has 0"),
        (lambda: figures.luck(short), "No verdict"),
        (lambda: figures.luck(short, statistic="sharp"), "'sharpe'"),
        (lambda: figures.rolling_volatility(short), "12 does not fit 6 months"),
        (lambda: figures.leverage(short.returns), "needs a study"),
    ):
        with pytest.raises(InputError, match=message):
            draw()


def test_pyplot_is_never_imported():
    program = (
        "import sys, allocator, pandas as pd\n"
        "returns = pd.Series([0.01, -0.02], pd.period_range('2020-01', periods=2, freq='M'))\n"
        "allocator.figures.growth(returns)._repr_png_()\n"
        "allocator.tear_sheet(returns, risk_free=0)._repr_html_()\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
