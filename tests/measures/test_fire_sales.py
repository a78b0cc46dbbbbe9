from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore.data.reading import load
from riskcore.errors import InputError
from riskcore.measures.contagion.shocks import Shock
from riskcore.models.clearing import Obligations
from riskcore.models.fire_sales import Sales
from riskcore.options.contagion import ContagionOptions
from riskcore.options.settings import Settings
from riskcore.outputs.fire_sales import SalesReport
from riskcore.service.analyses.contagion import Year


def banks(equity=(4, 20, 10), loans=None):
    """Each has assets of 100. Selling all of A's bonds takes 25 days, and costs 5% times κ."""
    tables = {
        "institutions": pd.DataFrame(
            {"institution": ["A", "B", "C"], "total_assets": 100.0, "equity": equity}
        ),
        "holdings": pd.DataFrame(
            [("A", "Bonds", 50), ("B", "Bonds", 10), ("C", "Shares", 20)],
            columns=["institution", "asset_class", "amount"],
        ),
        "markets": pd.DataFrame(
            {"asset_class": ["Bonds", "Shares"], "volatility": 0.01, "volume": [2.0, 5.0]}
        ),
    }
    if loans:
        tables["exposures"] = pd.DataFrame(loans, columns=["lender", "borrower", "amount"])
    return load(tables)


def table(dataset, name, **options):
    rows = riskcore.contagion(dataset, table=name, **options)
    return rows.set_index(rows.columns[0])


def report(dataset, shock=None, **options):
    study = Year(None, dataset, Settings(), ContagionOptions(**options), shock or Shock())
    return SalesReport(study)


@pytest.mark.parametrize("impact", [1, 5])
def test_the_eba_discounts_match_the_reference(shared, impact):
    expected = pd.read_csv(shared / "reference/fire_sales_eba_2016.csv", index_col=0)
    found = table(load(shared / "data/eba-2016"), "fire-sales", price_impact=impact)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found["discount"], expected[f"discount_impact_{impact}"], atol=1e-8)


def test_one_seller_s_discount_is_the_root_of_a_cubic():
    # With x = √θ and δ = a·x: 50·x²·(1 − a·x) = 100 − 33·2.9 + 32·50·a·x.
    a = 0.1 * 0.05
    x = min(root for root in np.roots([-50 * a, 50, -1600 * a, -4.3]) if root > 0)
    dataset = banks((2.9, 20, 10))
    markets, sellers = (table(dataset, t, price_impact=0.1) for t in ("fire-sales", "sellers"))
    np.testing.assert_allclose(markets["discount"], [a * x, 0])
    np.testing.assert_allclose(sellers["share_sold"], [x**2, 0, 0])
    np.testing.assert_allclose(sellers["sales_loss"], [50 * a * x, 10 * a * x, 0])
    np.testing.assert_allclose(sellers["loss_to_others"], [10 * a * x, 0, 0])
    rounds = table(dataset, "sale-rounds", price_impact=0.1)
    np.testing.assert_allclose(rounds["sold"].iloc[[0, 1, -1]], [0, 4.3, 50 * x**2])


def test_two_equilibria_are_reported_as_such():
    """At κ = 5 nobody need sell; but had A sold, it would be insolvent and have to."""
    found = report(banks())
    np.testing.assert_allclose(found.run.markets()["discount"], 0)
    np.testing.assert_allclose(found.run.markets()["worst_discount"], [0.25, 0])
    assert "two equilibria" in " ".join(found.answer("fire-sales", []).notices)
    assert "would cost 15.0 (44% of all equity), with 1 bank failing" in next(found.warnings())
    assert not list(report(banks(), price_impact=0.1).warnings())
    assert found.by_price_impact["two_equilibria"][[0, 5]].tolist() == [False, True]


def test_a_bank_exactly_at_the_cap_does_not_sell():
    assert table(banks((100 / 33, 20, 10)), "sellers")["sold"].sum() == 0


def test_a_failed_bank_s_holdings_are_sold_and_it_loses_them_only_once():
    sellers = table(banks(), "sellers", fail="a", price_impact=1)
    assert sellers.loc["A", ["sold", "direct_loss", "sales_loss"]].tolist() == [50, 100, 0]
    assert sellers["sales_loss"]["B"] == pytest.approx(10 * 0.05)


def test_a_shock_to_an_asset_class_costs_its_holders_in_every_table():
    dataset, shock = banks(), {"asset_shock": {"bonds": 0.5}, "price_impact": 1}
    markets, sellers = table(dataset, "fire-sales", **shock), table(dataset, "sellers", **shock)
    discount = 0.01 * np.sqrt(50 / 2)
    np.testing.assert_allclose(markets.loc["Bonds", ["shock", "discount"]], [0.5, discount])
    np.testing.assert_allclose(sellers["direct_loss"], [25, 5, 0])
    np.testing.assert_allclose(sellers["sales_loss"], [25 * discount, 5 * discount, 0])
    assert table(dataset, "banks", years=1000, **shock)["shortfall"]["A"] == pytest.approx(21)
    assert table(dataset, "fire-sales", asset_shock={"Bonds": 1})["discount"].tolist() == [0, 0]


def test_sales_and_loans_together_fail_a_bank_that_neither_fails_alone():
    """A is 21 short, and 23.5 after sales. C lent it 43 of its 96, and has equity of 10."""
    dataset, shock = banks(loans=[("C", "A", 43)]), {"shock": {"A": 0.25}, "price_impact": 1}
    both = table(dataset, "sellers", **shock).loc["C"]
    assert both["failed"] and both["interbank_loss"] == pytest.approx(43 * 23.5 / 96)
    assert both["sales_loss"] == pytest.approx(20 * 0.01 * 2)
    for alone in ({"channels": "sales"}, {"price_impact": 0}):
        assert not table(dataset, "sellers", **shock | alone)["failed"]["C"]


def test_without_price_impact_it_is_the_plain_cascade_and_the_losses_add_up():
    dataset = banks(loans=[("B", "A", 30), ("C", "B", 40), ("A", "C", 10)])
    shock = {"fail": "A", "asset_shock": {"Shares": 0.3}}
    plain = table(dataset, "banks", years=1000, **shock)
    still = table(dataset, "sellers", price_impact=0, **shock).loc[plain.index]
    for column in ("direct_loss", "interbank_loss", "equity_left"):
        np.testing.assert_allclose(still[column], plain[column], atol=1e-6)
    sellers = table(dataset, "sellers", **shock)
    lost = sellers[["direct_loss", "interbank_loss", "sales_loss"]].sum(axis=1)
    np.testing.assert_allclose(sellers["equity"] - lost, sellers["equity_left"])
    by_holder = table(dataset, "sale-pairs", **shock).groupby("target")["sales_loss"].sum()
    np.testing.assert_allclose(by_holder, sellers["sales_loss"][by_holder.index])
    assert by_holder.sum() == pytest.approx(
        table(dataset, "fire-sales", **shock)["sales_loss"].sum()
    )


@pytest.mark.parametrize("seed", range(12))
def test_equilibria_solve_the_equations_and_grow_with_the_price_impact(seed):
    rng = np.random.default_rng(seed)
    assets = rng.uniform(50, 150, 6)
    equity = assets / rng.uniform(15, 40, 6)
    held = assets[:, None] * rng.uniform(0, 0.15, (6, 3))
    owed = rng.uniform(0, 3, (6, 6)) * (1 - np.eye(6))
    debt, loans = assets - equity, owed.sum(axis=0)
    volatility, volume = rng.uniform(0.002, 0.01, 3), rng.uniform(2, 30, 3)
    owing = Obligations(debt, loans, owed, debt)
    sales = Sales(owing, assets - loans, held, volatility, volume, rng.uniform(0.5, 6), 33)
    (rounds, settled), (down, _) = sales.rounds(), sales.rounds(from_full_sale=True)
    for end in (rounds[-1], down[-1]):
        unpaid, worth = end.clearing.lgd @ owed, held @ (1 - end.discounts)
        left = equity - held @ end.discounts - unpaid
        theta = np.clip((worth + assets - held.sum(axis=1) - unpaid - 33 * left) / worth, 0, 1)
        implied = sales.price_impact * volatility * np.sqrt(theta @ held / volume)
        np.testing.assert_allclose(end.discounts, implied, atol=1e-9)
        np.testing.assert_allclose(end.clearing.lgd, np.maximum(-left, 0) / debt, atol=1e-9)
    harder, _ = replace(sales, price_impact=1.5 * sales.price_impact).rounds()
    path = [step.discounts for step in rounds]
    assert settled and (np.diff([*path, down[-1].discounts], axis=0) > -1e-9).all()
    assert (harder[-1].discounts >= path[-1]).all()


def test_a_large_system_gets_the_same_tables_from_cached_tasks(monkeypatch):
    dataset = banks(loans=[("C", "A", 5)])
    cases = [(name, {"A": share}) for name in ("price-impact", "debtrank") for share in (0.02, 0.1)]
    expected = [table(dataset, name, shock=shock) for name, shock in cases]
    monkeypatch.setattr("riskcore.service.analyses.fire_sales._QUICK", 0)
    for (name, shock), rows in zip(cases, expected, strict=True):
        pd.testing.assert_frame_equal(table(dataset, name, shock=shock), rows)


def test_sales_that_the_cap_alone_forces_are_not_put_down_to_the_shock():
    found = report(banks((1, 20, 10)), Shock({"C": 0.01}), price_impact=1)
    assert "so sales would cost 3.00 even with no shock" in found.without_shock()
    assert report(banks(), Shock({"A": 0.5})).without_shock() == ""


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: {"markets": None}, {}, "need a table of markets"),
        (lambda d: {"holdings": None}, {}, "need a table of holdings"),
        (lambda d: {"markets": d.markets[:1]}, {}, "“Shares”, for which markets has no row"),
        (lambda d: {"holdings": d.holdings.assign(amount=101)}, {}, "A holds 101, more than"),
        (lambda d: {}, {"asset_shock": {"Gold": 0.1}}, "“Gold”. Choose from Bonds or Shares"),
        (lambda d: {}, {"asset_shock": {"Bonds": 10}}, "Write 10% as 0.1"),
        (lambda d: {}, {"asset_shock": "Bonds"}, "asset-shock cannot be “Bonds”"),
        (lambda d: {}, {"leverage_cap": 0.03}, "leverage-cap cannot be"),
    ],
)
def test_faults_are_named_and_leave_the_other_tables_alone(change, options, message):
    dataset = replace(whole := banks(), **change(whole))
    with pytest.raises(InputError, match=message):
        table(dataset, "fire-sales", **options)
    assert len(table(dataset, "banks", years=1000)) == 3
