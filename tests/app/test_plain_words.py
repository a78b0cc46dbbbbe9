"""Sentences that keep a reader from misreading a page or the briefing."""

import numpy as np
import pytest

import riskcore
from pages import series
from pages.institution import page as institution
from pages.institution.model import stuck_states
from pages.validation import page as validation
from riskcore import Settings
from riskcore.models.copula_fit import CopulaFit
from tests.app.drawing import Drawn
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(scope="module")
def data():
    return riskcore.load(weekly_prices())


@pytest.mark.parametrize(
    ("upper", "said"),
    [
        ([-110, 95_000, 0], ["Upper tail dependence stays near its lowest possible value, 0.001"]),
        ([20, 0, 0], ["Upper tail dependence stays near its highest possible value, 0.95"]),
        ([-1, 0.5, -2], []),
    ],
)
def test_a_tail_that_never_leaves_its_edge_is_explained(upper, said):
    u, v = np.random.default_rng(0).uniform(size=(2, 50))
    # θ = 1 starts the upper tail at its floor, and θ = 32 at its top.
    start = np.array([32.0 if upper[0] > 0 else 1.0, 1.0])
    fit = CopulaFit("bb7", True, 0.0, True, start, np.array([*upper, 0, 0.5, -1.0]), u, v)
    assert [sentence.split(", on every date")[0] for sentence in stuck_states(fit)] == said


@pytest.mark.parametrize(
    ("search", "words"),
    [
        ("", "when it does no better than usual"),
        ("conditioning=at", "when it does as usual"),
        ("method=quantile", "when it does as usual"),
        ("benchmark=unconditional", "% in general"),
    ],
)
def test_the_benchmark_is_described_as_it_is_computed(data, search, words):
    assert words in Drawn(institution.PAGE, data, f"tab=model&{search}").text


def test_time_series_owns_up_to_hindsight_and_to_ranks_that_are_not_averaged(data):
    assert "With hindsight" not in Drawn(series.PAGE, data).text
    text = Drawn(series.PAGE, data, "as-of=2015-06-26&window=1").text
    assert "With hindsight" in text
    assert "By ΔCoVaR on each date" in text


def test_the_briefings_first_page_explains_itself_and_the_last_names_the_weights():
    sized = riskcore.load(with_balance_sheets(weekly_prices()))
    front, rest = riskcore.report(sized).decode().split("<section", 1)
    assert "ΔCoVaR: How much larger" in front
    assert "Both are averages up to their date." in front
    assert f"Portfolio weights: <b>{Settings.describe()['weights'].choices['size']}</b>" in rest


def test_a_pass_for_own_var_is_not_taken_for_one_of_covar(data):
    words = "CoVaR itself cannot be tested"
    text = Drawn(validation.PAGE, data, "conditioning=at").text
    assert words in text
    assert text.count("flatters") == 1


def test_a_family_that_the_reader_chose_is_not_said_to_have_won(data):
    words = "The family is chosen among"
    assert words in Drawn(institution.PAGE, data, "tab=model").text
    assert words not in Drawn(institution.PAGE, data, "tab=model&family=bb7").text
