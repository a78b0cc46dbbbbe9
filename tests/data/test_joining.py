"""Tables in several files, periods dated differently, copies, ragged ends and suspect prices."""

import numpy as np
import pandas as pd
import pytest

from riskcore.data.dataset import Suspect
from riskcore.data.reading import AmbiguousInput, load, read
from riskcore.options.settings import Settings
from riskcore.service.analyses.overview import Overview
from riskcore.service.engine import Engine
from tests.data.samples import (
    DAYS,
    PRICES,
    assert_returns_of,
    log_returns,
    messages,
    prices,
    rows_of,
    serious,
    write,
)


def folder(path, **tables):
    for name, table in tables.items():
        write(path / f"{name}.csv", rows_of(table))
    return path


@pytest.mark.parametrize("name", ["prices_2", "update"])
@pytest.mark.parametrize("filler", [np.nan, 0, PRICES.iloc[-6, 0]])
def test_a_bank_that_is_idle_in_the_last_file_keeps_its_history(tmp_path, name, filler):
    table = PRICES.copy()
    table.iloc[-5:, 0] = filler
    dataset = load(folder(tmp_path, prices=table[:-5], **{name: table[-5:]}))
    assert dataset.returns["Alpha"].count() == 124
    assert dataset.fingerprint == load(table).fingerprint


@pytest.mark.parametrize("seed", range(20))
def test_cutting_a_table_anywhere_changes_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    table = prices(periods=160, freq=rng.choice(["B", "W-FRI", "ME"]), seed=seed)
    table["SP500"] = table.mean(axis=1).round(2)
    table.iloc[: rng.integers(30), 1] = np.nan
    table.iloc[160 - rng.integers(30) :, 2] = rng.choice([0, np.nan])
    kind = rng.choice(["prices", "returns"])
    if kind == "returns":
        table = table.mask(table == 0).pct_change().iloc[1:] * rng.choice([1, 100])
    whole = load(folder(tmp_path / "whole", **{kind: table}))
    cuts = {*rng.integers(1, len(table), rng.choice([1, 3, 15])), len(table) - rng.integers(1, 4)}
    edges = [0, *sorted(cuts), len(table)]
    files = {}
    for number, start, stop in zip(rng.permutation(len(cuts) + 1), edges, edges[1:], strict=False):
        piece = table.iloc[max(0, start - rng.integers(2)) : stop]
        name = f"{rng.choice([kind, 'part'])}_{number}"
        if stop - start > 20 and rng.random() < 0.5:
            files[f"{name}b"], piece = piece.iloc[:, 2:], piece.iloc[:, :3]
        files[name] = piece
    cut = load(folder(tmp_path / "cut", **files))
    pd.testing.assert_frame_equal(cut.returns, whole.returns, check_like=True)
    pd.testing.assert_series_equal(cut.index, whole.index)
    assert len(serious(cut)) == len(serious(whole))


def test_one_wide_row_continues_a_file_for_each_bank(tmp_path):
    files = {f"b{at}": PRICES[[name]][:-1] for at, name in enumerate(PRICES)}
    reading = read(folder(tmp_path, update=PRICES[-1:], **files))
    assert_returns_of(reading.dataset)
    assert {table.roles for table in reading.tables} == {("prices",)}


@pytest.mark.parametrize("written", ["{:%d/%m/%Y}", "{:%m/%d/%Y}"])
def test_one_row_takes_the_date_order_that_continues_the_others(tmp_path, written):
    write(tmp_path / "update.csv", rows_of(PRICES[-1:], written.format))
    assert_returns_of(load(folder(tmp_path, prices=PRICES[:-1])))


@pytest.mark.parametrize(("rows", "warned"), [(1, True), (60, False)])
def test_returns_in_percent_after_decimals(tmp_path, rows, warned):
    simple = PRICES.pct_change().iloc[1:]
    dataset = load(folder(tmp_path, returns=simple[:-rows], returns_2=100 * simple[-rows:]))
    assert_returns_of(dataset)
    assert ("read as percent" in messages(dataset, "warning")) == warned


def test_a_row_of_other_numbers_is_no_continuation(tmp_path):
    with pytest.raises(AmbiguousInput, match="does not say with what"):
        load(folder(tmp_path, prices=PRICES[:-1], update=PRICES[-1:] * 500))


def test_later_returns_beside_prices_are_not_dropped_in_silence(tmp_path):
    dataset = load(folder(tmp_path, prices=PRICES[:-5], returns=PRICES.pct_change()[-5:]))
    assert "later dates are not used" in serious(dataset)[0].message


def with_index(freq):
    table = prices(freq=freq)
    return table, table.mean(axis=1).to_frame("Market")


def opening(table, calendar):
    return table.set_axis(table.index.to_period(calendar).start_time.as_unit("us"))


@pytest.mark.parametrize(("freq", "calendar"), [("ME", "M"), ("BME", "M"), ("W-FRI", "W")])
@pytest.mark.parametrize("early", [["prices", "market_caps"], ["index"], ["prices_2"]])
def test_tables_meet_by_calendar_period(tmp_path, freq, calendar, early):
    table, index = with_index(freq)
    tables = {
        "prices": table.iloc[:, :3],
        "prices_2": table.iloc[:, 3:],
        "index": index,
        "market_caps": table * 100,
        "state_variables": index.set_axis(["Level"], axis=1),
    }
    control = load(folder(tmp_path / "control", **tables))
    tables |= {name: opening(tables[name], calendar) for name in early}
    dataset = load(folder(tmp_path / "data", **tables))
    assert dataset.fingerprint == control.fingerprint
    assert len(serious(dataset)) == len(serious(control))


def test_the_last_trading_day_meets_the_last_calendar_day():
    table, index = with_index("BME")
    dataset = load({"prices": table, "index": index.set_axis(prices(freq="ME").index)})
    np.testing.assert_allclose(dataset.index, log_returns(index["Market"]))


def test_prices_that_are_truly_of_the_first_day_do_not_meet_later_data():
    table, index = with_index("ME")
    table.index += pd.Timedelta(days=1)
    dataset = load({"prices": table, "index": index})
    assert_returns_of(dataset, table)
    np.testing.assert_allclose(dataset.index[2:], log_returns(index["Market"])[2:])


def test_a_daily_index_meets_months_that_are_dated_on_the_first():
    daily = prices(periods=2400)
    table = daily.resample("ME").last()[:-1]
    index = daily.mean(axis=1).to_frame("Market")
    dataset = load({"prices": opening(table, "M"), "index": index})
    np.testing.assert_allclose(dataset.index, log_returns(table.mean(axis=1)))


@pytest.mark.parametrize("after", [-1, 60])
@pytest.mark.parametrize(("freq", "days"), [("W-MON", 4), ("W-FRI", 4), ("MS", 27), ("ME", 12)])
def test_a_part_period_is_no_period(freq, days, after):
    table = prices(freq=freq)
    extra = (table.iloc[[after]] * 1.01).shift(days, freq="D")
    dataset = load(pd.concat([table, extra]))
    assert_returns_of(dataset, table)
    assert f"No return ends on {extra.index[0]:%Y-%m-%d}" in messages(dataset)


def test_a_week_that_a_holiday_shortens_is_whole():
    table = prices(freq="W-FRI")
    table = table.rename({table.index[-1]: table.index[-1] - pd.Timedelta(days=1)})
    assert_returns_of(load(table), table)


@pytest.mark.parametrize("span", [slice(110), slice(15, None), slice(10, 120)])
@pytest.mark.parametrize("filled", [False, True])
def test_the_shorter_copy_is_set_aside(span, filled):
    copy = PRICES["Delta"].iloc[span].reindex(DAYS).rename("Twin")
    reading = read(pd.concat([copy.ffill() if filled else copy, PRICES], axis=1))
    assert_returns_of(reading.dataset)
    assert "same as those of Delta" in reading.left_out["Twin"]


def test_nobody_exits_because_others_run_longer():
    table = prices([f"B{n}" for n in range(6)], periods=300)
    table.iloc[-8:, 2:4] = table.iloc[-9:, 4:] = np.nan
    dataset = load(table)
    assert dataset.institutions["exited"].isna().all()
    assert "B2, B3, B4 and B5 ends by" in serious(dataset)[0].message
    engine, shared = Engine(None, 0, lambda *progress: None), table.index[-9]
    ranking = engine.ranking(dataset, Settings(method="empirical"))
    assert (len(ranking.table), ranking.as_of) == (6, shared)
    assert "the last date that most institutions share" in ranking.caveats[0]
    assert Overview(engine, dataset, Settings()).as_of == shared


def test_negative_prices_are_named_and_the_bank_stays():
    table = prices(periods=400)
    table["Alpha"] -= table["Alpha"].quantile(0.2)
    dataset = load(table)
    negative = table.index[table["Alpha"] < 0]
    assert dataset.returns["Alpha"].count() > 300
    assert dataset.returns["Alpha"][negative].isna().all()
    assert dataset.state_variables is None
    suspect = Suspect("prices", "Alpha", negative[0].date(), negative[-1].date())
    assert suspect in [notice.suspect for notice in serious(dataset)]


@pytest.mark.parametrize(("factor", "days"), [(0.01, 1), (0.01, 3), (100, 40), (1.7, 2)])
def test_a_wrong_tick_is_one_serious_notice_with_its_dates(factor, days):
    table = PRICES.copy()
    table.iloc[50 : 50 + days, 0] *= factor
    (notice,) = serious(load(table))
    assert notice.suspect == Suspect("prices", "Alpha", DAYS[50].date(), DAYS[49 + days].date())


def test_a_crash_in_turmoil_is_routine():
    moves = log_returns(prices(periods=600)).fillna(0)
    moves.iloc[296:305, 0] = [-9, 7, -12, -8, -45, 44, -10, 13, -7]
    dataset = load(100 * np.exp(moves.cumsum() / 100))
    assert "Alpha has a jump" in messages(dataset)
    assert not serious(dataset)


@pytest.mark.parametrize("cap_falls", [True, False])
def test_the_market_cap_tells_a_crash_from_a_split(cap_falls):
    table = PRICES.copy()
    table.iloc[50:, 0] /= 2
    dataset = load({"prices": table, "market_caps": 100 * (table if cap_falls else PRICES)})
    assert any("size of a split" in notice.message for notice in serious(dataset)) != cap_falls


@pytest.mark.parametrize(
    ("blank", "matters"), [(slice(40, 46), False), (slice(40, 62), True), (slice(40), True)]
)
def test_a_short_halt_is_routine_but_a_long_one_or_a_lost_bank_is_not(blank, matters):
    table = PRICES.copy()
    table.iloc[blank, 0] = np.nan
    assert [notice.institution for notice in serious(load(table))] == ["Alpha"] * matters


def test_a_file_of_its_own_for_a_late_listing(tmp_path):
    table = prices(periods=220)
    table.iloc[:100, 0] = np.nan
    files = {f"b{at}": table[[name]] for at, name in enumerate(table)}
    assert_returns_of(load(folder(tmp_path, **files)), table)
