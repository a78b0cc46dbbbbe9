"""Official scores against published figures and against arithmetic on paper."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import riskcore
from riskcore import InputError, Settings
from riskcore.measures.score import scale
from riskcore.measures.score.inputs import published_denominators, published_rates
from riskcore.measures.score.market import equal_impact
from riskcore.measures.score.movement import PARTS
from riskcore.measures.score.rules import shipped
from riskcore.service.analyses.score import buckets_known
from tests.samples import weekly_prices
from tests.scoring import at_share, filed, with_indicators

EBA = shipped("eba-osii").rules.indicators
#: The FSB's list of November 2021, by RSSD identifier.
FSB = {
    1039502: 4,
    1951350: 3,
    1073757: 2,
    2380443: 2,
    2162966: 1,
    1120754: 1,
    3587146: 1,
    1111435: 1,
}


def scored(dataset, **options):
    return riskcore.score(dataset, **options).set_index("institution")


def notices(table):
    return " ".join(table.attrs["notices"])


def national(**banks):
    return {bank: dict.fromkeys(EBA, float(amount)) for bank, amount in banks.items()}


@pytest.fixture(scope="module")
def snapshots(shared):
    return {int(p.name[:4]): riskcore.load(p) for p in (shared / "data/fr-y-15").glob("*.csv")}


def by_rssd(dataset, **options):
    table = scored(dataset, **options)
    return table.set_axis(dataset.institutions["identifier"][table.index].astype(int))


@pytest.mark.parametrize("year", [2020, 2021])
def test_us_scores_match_the_reference(shared, snapshots, year):
    expected = pd.read_csv(shared / "reference/us_gsib_scores.csv", index_col="rssd")
    # The reference gives 0 to foreign parents, which file none of these indicators.
    expected = expected[(expected["year"] == year) & (expected["method_1"] > 0)]
    first = by_rssd(snapshots[year], regime="us-method-1").loc[expected.index]
    second = by_rssd(snapshots[year], regime="us-method-2").loc[expected.index]
    assert len(expected) > 30
    assert list(first["score"]) == approx(list(expected["method_1"]), abs=0.006)
    assert list(first["uncapped_score"]) == approx(list(expected["method_1_uncapped"]), abs=0.006)
    whole = second["score"].mask(second["lower_bound"])
    assert list(whole) == approx(list(expected["method_2"]), abs=0.006, nan_ok=True)


def test_end_2020_gives_the_fsb_buckets_and_method_2_binds(snapshots):
    table = by_rssd(snapshots[2020])
    assert table["bucket"][table["designated"].fillna(False)].to_dict() == FSB
    assert list(table["score"][[1039502, 1951350, 2380443]].round(1)) == [441.1, 376.6, 231.5]
    jpmorgan = table.loc[1039502]
    assert jpmorgan["uncapped_score"] == approx(598.8, abs=0.05)
    assert (jpmorgan["binding_method"], jpmorgan["binding_buffer"]) == ("US method 2", 4.0)
    assert by_rssd(snapshots[2020], table="buffers")["implied_buffer"][1039502] == approx(
        2.66, abs=0.005
    )


def test_method_2_designates_nobody_by_itself(snapshots):
    deutsche = by_rssd(snapshots[2020], regime="us-method-2").loc[2816906]
    assert deutsche["score"] > 430 and not deutsche["designated"]
    assert deutsche["binding_buffer"] == 0


def test_a_year_without_totals_asks_for_them_and_method_2_still_works(snapshots):
    table = scored(snapshots[2024])
    assert table.attrs["title"].startswith("US method 2, 2024") and table["lower_bound"].all()
    assert table["bucket"].isna().all() and "intra_assets" in table["missing"].iloc[0]
    with pytest.raises(InputError, match=r"For 2024.*total_exposures.*rate of USD"):
        scored(snapshots[2024], regime="us-method-1")
    totals = dict.fromkeys(at_share(1, 2020), 100000.0) | {"payments": 3e6, "otc_derivatives": 6e5}
    given = by_rssd(snapshots[2024], denominator=totals, usd_per_eur=1.25)
    assert given["size_points"][1039502] == approx(4892.9562 / 1.25 / 1e5 * 10_000 / 5)


def test_each_year_with_totals_has_its_rate(shared):
    assert published_rates().keys() == published_denominators().keys()
    for date, rate in pd.read_csv(shared / "reference/year_end_usd_per_eur.csv").to_numpy():
        assert published_rates()[int(date[:4])] == {"USD": rate}


def test_the_demo_is_scored_as_its_institutions_table_lists_it():
    table = scored(riskcore.demo())
    listed = table["listed_bucket"].dropna()
    assert table.attrs["title"].startswith("Basel") and len(listed) > 3
    assert table["bucket"][listed.index].equals(listed)


def test_the_ofr_scores_of_2016(shared):
    published = pd.read_csv(shared / "reference/ofr_gsib_2016.csv", index_col="bank")
    expected = published.pop("published_score")
    banks = {bank: at_share(0, 2016, **row) for bank, row in published.iterrows()}
    table = scored(filed({2016: banks}), regime="basel")
    assert table["rounded_score"].to_dict() == expected.to_dict()


def test_boundaries_and_rounding():
    points = [129.49, 129.5, 130, 228.5, 229.5, 230, 330, 430]
    table = scored(filed({2023: {str(p): at_share(p) for p in points}})).loc[map(str, points)]
    assert list(table["score"]) == approx(points)
    assert list(table["rounded_score"]) == [129, 130, 130, 229, 230, 230, 330, 430]
    assert list(table["bucket"]) == [0, 1, 1, 1, 2, 2, 3, 4]
    assert list(table["buffer"]) == [0, 1, 1, 1, 1.5, 1.5, 2, 2.5]
    assert list(table["to_next"][:4]) == [1, 100, 100, 1] and table["near_boundary"].all()


@pytest.mark.parametrize(
    ("regime", "buffers"),
    [
        ("basel", {529: 2.5, 530: 3.5, 900: 3.5}),
        ("us-method-1", {629: 3.5, 630: 4.5, 729: 4.5, 730: 5.5, 830: 6.5}),
        ("us-method-2", {129: 0, 130: 1, 530: 3, 1129: 5.5, 1130: 6.5, 1229: 6.5, 1230: 7}),
    ],
)
def test_the_top_of_each_scale(regime, buffers):
    rules = shipped(regime).rules
    assert {s: scale.buffer_of(rules, scale.bucket_of(rules, s)) for s in buffers} == buffers


def test_the_cap_and_the_weight_of_trading_volume():
    banks = {
        "under": at_share(0, custody=1497),
        "on": at_share(0, custody=1500),
        "over": at_share(0, custody=3000),
        "trader": at_share(0, trading_volume_equities=600, underwriting=300),
    }
    table = scored(filed({2023: banks}))
    assert table["score"].to_dict() == approx({"under": 99.8, "on": 100, "over": 100, "trader": 20})
    assert table["uncapped_score"]["over"] == approx(200)


def test_a_missing_indicator_gives_a_bound_and_no_bucket():
    banks = {
        "short": at_share(300) | {"level3": math.nan},
        "capped": at_share(300, custody=2000) | {"payments": math.nan},
        "small": at_share(10) | {"payments": math.nan},
        "negative": at_share(100) | {"level3": -1.0},
        "in millions": at_share(100) | {"level3": 7270.0},
    }
    dataset = filed({2023: banks})
    table = scored(dataset)
    short = table.loc["short"]
    assert short["score"] == approx(280) and short["lower_bound"] and short["missing"] == "level3"
    assert pd.isna(short["bucket"]) and short["minimum_bucket"] == 2 and short["designated"]
    assert not table["lower_bound"]["capped"] and pd.isna(table["designated"]["negative"])
    assert "negative: level3 is negative" in notices(table)
    assert "in millions: level3 is larger than the global total" in notices(table)
    # No amount of payments could lift the small bank over the threshold.
    assert buckets_known(dataset).to_dict() == {"capped": 3, "small": 0}


def test_a_bank_in_the_wrong_unit_is_named_and_gets_no_known_bucket():
    years = {2022: {"A": at_share(200, 2022)}, 2023: {"A": at_share(0.2), "B": at_share(50)}}
    assert "A: total_exposures is less than 1/200" in notices(scored(filed(years)))
    assert buckets_known(filed(years)).to_dict() == {"B": 0}


def test_one_indicator_in_the_wrong_unit_unsettles_its_country():
    banks = national(A=50, B=30, C=20)
    banks["B"]["private_loans"] *= 1000
    dataset = filed({2023: banks}, country=["FR", "FR", "DE"])
    assert "B: private_loans is over 5 times its total_assets" in notices(scored(dataset))
    assert list(buckets_known(dataset).index) == ["C"]


def test_eba_scores_add_up_to_10000_in_each_country():
    rng = np.random.default_rng(1)
    banks = {f"B{n}": dict(zip(EBA, rng.lognormal(3, 0.4, 10), strict=True)) for n in range(12)}
    for bank in ("B0", "B3", "B6", "B9"):
        banks[bank]["otc_derivatives"] = 0.0
    table = scored(filed({2023: banks}, None, country=["MT", "FR", "DE"] * 4))
    assert list(table.groupby("country")["score"].sum()) == approx([10_000] * 3)
    assert "In MT every bank reports 0 for otc_derivatives" in notices(table)


def test_eba_weights_and_threshold():
    table = scored(filed({2023: national(A=9300.01, on=350, under=349.99)}))
    assert table["designated"].to_dict() == {"A": True, "on": True, "under": False}
    assert math.isnan(table["buffer"]["A"])
    banks = national(A=1, B=1)
    banks["A"] |= {"total_assets": 3.0, "payments": 4.0}
    assert scored(filed({2023: banks}))["score"]["A"] == approx(7500 / 4 + 8000 / 12 + 5000 * 2 / 3)


def test_a_gap_in_a_national_total_unsettles_the_other_banks():
    banks = national(A=90, near=3.6, gap=6.4)
    banks["gap"]["total_assets"] = math.nan
    table = scored(filed({2023: banks}))
    assert table["lower_bound"].to_dict() == {"A": False, "gap": True, "near": False}
    assert table["bucket"]["A"] == 1 and pd.isna(table["bucket"]["near"])


def test_each_cause_of_a_change_alone_and_all_together():
    same = at_share(200, 2022)
    totals, year = {name: 1e4 * amount / 200 for name, amount in same.items()}, {"A": same}
    dataset = filed({2022: year | {"B": same}, 2023: year | {"B": at_share(300, 2022)}}, "USD bn")

    def moved(**options):
        fixed = {"rate": ["2022:USD=1", "2023:USD=1"], "denominator": totals}
        return scored(dataset, table="changes", **fixed | options)[["change", *PARTS]]

    assert list(moved().loc["B"]) == approx([100, 100, 0, 0, 0])
    assert list(moved(usd_per_eur=1.25).loc["A"]) == approx([-40, 0, 0, -40, 0])
    doubled = {name: 2 * total for name, total in totals.items()}
    assert list(moved(denominator=doubled).loc["A"]) == approx([-100, 0, -100, 0, 0])
    change, *parts = moved(denominator=doubled, usd_per_eur=1.25).loc["B"]
    assert change == approx(300 / 2.5 - 200) == sum(parts)


def test_a_change_of_rules_is_a_part_of_its_own():
    volumes = {"trading_volume_equities": 0, "trading_volume_fixed_income": 0}
    years = {2020: {"A": at_share(300, 2020)}, 2021: {"A": at_share(300, 2021, **volumes)}}
    row = scored(filed(years), table="changes").loc["A"]
    assert row["rules"] == approx(-10) == row["change"]
    assert row["own_amounts"] == approx(-row["totals"]) and row["own_amounts"] > 10


def test_a_bank_that_grows_alone_in_its_country_moves_by_its_own_amounts():
    years = {2022: national(A=10, B=10), 2023: national(A=30, B=10)}
    table = scored(filed(years), table="changes")[["own_amounts", "totals"]]
    assert table.to_numpy() == approx(np.array([[2500, 0], [0, -2500]]))


def test_what_if_under_global_totals():
    banks = {"A, Inc.": at_share(300), "B": at_share(250), "C": at_share(120)}
    dataset = filed({2023: banks})
    table = scored(dataset, table="what-if", change="c:total_exposures=+50%")
    assert table["change"].to_dict() == approx({"C": 12, "A, Inc.": 0, "B": 0})
    assert (table["bucket_before"]["C"], table["bucket"]["C"]) == (0, 1)
    for merge in (["B", "A, Inc."], "A, Inc.+B", "A, Inc. B"):
        merged = scored(dataset, table="what-if", merge=merge)
        assert merged["score"].to_dict() == approx({"A, Inc. + B": 540, "C": 120})
    assert scored(dataset)["score"]["C"] == approx(120)


def test_under_national_shares_everyone_moves():
    dataset = filed({2023: national(A=50, B=30, C=20, D=1)}, country=["FR", "FR", "FR", "DE"])
    table = scored(dataset, table="what-if", change="A:all=+200%", merge="B+C")
    assert table["score"].to_dict() == approx({"A": 7500, "B + C": 2500, "D": 10_000})
    with pytest.raises(InputError, match="different countries"):
        scored(dataset, table="what-if", merge="A+D")


def test_a_merger_weighs_funding_by_risk_weighted_assets():
    nothing = dict.fromkeys(shipped("us-method-2").rules.indicators, 0.0)
    del nothing["funding_ratio"]
    banks = {
        "A": nothing | {"short_term_funding": 60.0, "risk_weighted_assets": 100.0},
        "B": nothing | {"short_term_funding": 20.0, "risk_weighted_assets": 300.0},
    }
    table = scored(
        filed({2023: banks}, "USD bn"), regime="us-method-2", table="what-if", merge="A+B"
    )
    assert list(table.iloc[0][["score_before", "score"]]) == approx([210, 70])


def test_equal_expected_impact():
    assert list(equal_impact(pd.Series([441, 130, 0.0]), 130, 2.18)) == approx(
        [2.66, 0, 0], abs=0.005
    )
    dataset = filed({2023: {"A": at_share(260), "B": at_share(65), "C": at_share(20)}})
    table = scored(dataset, table="buffers", slope=3)
    columns = ["implied_buffer", "implied_low", "implied_high", "buffer"]
    expected = [3 * math.log(2), 2.18 * math.log(2), 4.2 * math.log(4), 1.5]
    assert list(table.loc["A", columns]) == approx(expected)
    assert "no legal determination" in notices(table)
    by_bank = scored(dataset, table="buffers", reference="C")["implied_buffer"]
    assert by_bank["A"] == approx(2.18 * math.log(13))


def test_the_market_beside_the_score():
    traded = riskcore.load(weekly_prices())
    extra = filed({2023: {"hub bank": {}}}).institutions
    traded = replace(traded, institutions=pd.concat([traded.institutions, extra]))
    dataset = with_indicators(traded, {"Far": 400, "Middle": 200, "Hub": 100, "hub bank": 50})
    quick = Settings(dynamics="static", family="gaussian")
    table = scored(dataset, settings=quick, table="market")
    on = quick.replace(as_of=min(dataset.returns.index[-1], pd.Timestamp("2014-12-31")).date())
    importance = riskcore.overview(dataset, on).set_index("institution")["importance"]
    assert table["importance"].dropna().to_dict() == approx(importance.to_dict())
    assert table["rank_gap"].dropna().to_dict() == {"Far": -2, "Middle": 0, "Hub": 2}
    assert set(table.index[table["disagrees"]]) == {"Far", "Hub"}
    assert list(table["match"][["hub bank", "Near"]]) == ["no market figure", "no indicators"]
    buffers = scored(dataset, settings=quick, table="buffers", harm="importance", reference="Far")
    expected = 2.18 * math.log(importance["Hub"] / importance["Far"])
    assert buffers["implied_buffer"]["Hub"] == approx(expected)


def test_known_buckets_prefer_the_table_and_never_look_ahead():
    years = {2022: {"A": at_share(140, 2022), "B": at_share(9, 2022)}, 2023: {"A": at_share(240)}}
    dataset = filed(years, bucket=["n/a", "3"])
    known = buckets_known(dataset, pd.Timestamp("2023-06-30"))
    assert known.to_dict() == {"A": 1, "B": 3} and "2022" in known.attrs["sources"]["A"]
    assert buckets_known(dataset)["A"] == 2
    assert buckets_known(dataset, pd.Timestamp("2020-01-01")).to_dict() == {"B": 3}
    assert buckets_known(filed(years, None)) is None
    assert buckets_known(replace(filed(years), indicators=None)) is None
