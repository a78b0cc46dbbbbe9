import numpy as np
import pandas as pd
import pytest

from riskcore.data import demo as story
from riskcore.data.demo import demo, demo_tables
from riskcore.data.panel import build_panel, system_returns
from riskcore.data.reading import load
from riskcore.options.settings import Settings
from tests.data.samples import messages


@pytest.fixture(scope="module")
def dataset():
    return demo()


def test_it_is_seeded_labelled_and_has_the_tables_that_pages_need(dataset):
    assert demo().fingerprint == dataset.fingerprint
    assert (dataset.simulated, dataset.currency) == (True, "USD m")
    lacking = {name for name, value in vars(dataset).items() if value is None}
    assert lacking <= {"opens", "highs", "lows", "indicator_unit", "revision", "id"}
    assert dataset.institutions[["name", "group", "country"]].nunique().tolist() == [24, 4, 6]
    assert dataset.institutions["bucket"].count() == 9
    assert messages(dataset, "warning") == ""


def test_its_tables_read_the_same_from_files(dataset, tmp_path):
    for role, table in demo_tables().items():
        table.to_csv(tmp_path / f"{role}.csv", index=False)
    saved = load(tmp_path)
    for name, table in vars(dataset).items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(saved, name), table)


def test_the_index_is_the_real_one(dataset):
    # The S&P 500 closed at 998.01 on 14 October 2008, and at 907.84 the next day.
    assert dataset.index["2008-10-15"] == pytest.approx(100 * np.log(907.84 / 998.01))


def test_a_failure_and_a_late_listing(dataset):
    assert dataset.institutions["exited"].dropna().to_dict() == {story.FAILURE: story.FAILURE_DATE}
    assert dataset.returns.loc["2008-09", story.FAILURE].sum() < -100
    assert dataset.market_caps[story.NEWCOMER].first_valid_index() == story.LISTING_DATE


def test_the_hub_leads_in_returns_and_in_borrowing_and_the_order_moves(dataset):
    panel = build_panel(dataset, Settings())
    system = system_returns(panel, Settings())
    assert panel.returns.corrwith(system).idxmax() == story.HUB
    assert dataset.exposures.groupby("borrower")["amount"].sum().idxmax() == story.HUB
    early, late = (
        panel.returns[years].corrwith(system) for years in (slice("2006"), slice("2015", None))
    )
    assert (late - early).max() > 0.15 and (late - early).min() < -0.15


def test_the_books_add_up(dataset):
    pd.testing.assert_frame_equal(dataset.assets - dataset.equity, dataset.liabilities)
    totals = dataset.institutions.dropna(subset="equity")
    np.testing.assert_array_equal(totals["total_assets"], dataset.assets.iloc[-1].dropna())
    lent = dataset.exposures.groupby("lender")["amount"].sum()
    np.testing.assert_array_equal(totals["interbank_assets"], lent[totals.index])
    assert (totals["interbank_liabilities"] < (totals["total_assets"] - totals["equity"]) / 2).all()


def test_spreads_tell_the_same_story_as_the_shares(dataset):
    spreads, typical = dataset.cds, dataset.cds.median(axis=1)
    assert spreads.loc[story.FAILURE_DATE].idxmax() == story.FAILURE
    assert spreads[story.FAILURE].last_valid_index() == story.FAILURE_DATE
    assert typical.loc["2008-11"].mean() > 3 * typical.loc["2006"].mean()
    assert spreads.min(axis=None) > 5 and spreads.max(axis=None) < 5000
