import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore.data.demo import demo
from riskcore.data.indicators import only_filers, unit_of
from riskcore.data.panel import build_panel
from riskcore.data.reading import Overrides, load
from riskcore.errors import InputError
from riskcore.measures.contagion.sheets import balance_sheets
from riskcore.options.settings import Settings
from riskcore.service.stored.differences import differences
from tests.samples import weekly_prices, with_balance_sheets

SHARES = {
    "total_exposures": 1.0,
    "cross_claims": 0.3,
    "intra_assets": 0.1,
    "intra_liabilities": 0.12,
    "securities_outstanding": 0.2,
    "payments": 30,
    "level3": 0.01,
}


def table(names=("Hub", "Near", "Mutual"), years=(2022, 2023), **more):
    rows = [
        {"institution": name, "year": year}
        | {item: share * 100_000 * (n + 1) for item, share in SHARES.items()}
        for year in years
        for n, name in enumerate(names)
    ]
    return pd.DataFrame(rows).assign(**({"unit": "EUR m"} | more))


def serious(dataset):
    found = [notice for notice in dataset.notices if notice.severity == "serious"]
    assert all(notice.roles == ("indicators",) for notice in found)
    return " ".join(notice.message for notice in found)


def figure(dataset, name, year, item):
    return dataset.indicators.set_index(["institution", "date"])[item][name, f"{year}-12-31"]


def test_synonyms_units_and_national_indicators(tmp_path):
    (tmp_path / "disclosures 2023.csv").write_text(
        "Bank;Country;Total exposures (EUR m);Cross-jurisdictional claims (EUR bn);"
        "Level 3 assets (EUR m);Assets under custody (EUR m);STWF ratio;Mortgages (EUR bn);"
        "Number of clients;Bucket\n"
        "Alder;DE;900000;250,5;4000;0;36,5%;80;1200;1\n"
        "Birch;FR;300000;20,5;n.a.;7000;4%;40;300;\n"
        "Total;;1200000;271;4000;7000;;120;1500;\n"
    )
    data = load(tmp_path)
    assert unit_of(data) == ("EUR", 1e6) and serious(data) == ""
    assert data.indicators.iloc[0].to_dict() == {
        "institution": "Alder",
        "date": pd.Timestamp("2023-12-31"),
        "total_exposures": 900_000,
        "cross_claims": 250_500,
        "custody": 0,
        "level3": 4000,
        "funding_ratio": 36.5,
        "Mortgages": 80_000,
        "Number of clients": 1200,
    }
    assert np.isnan(figure(data, "Birch", 2023, "level3"))
    assert data.institutions["country"].to_dict() == {"Alder": "DE", "Birch": "FR"}
    with pytest.raises(InputError, match="sifi score"):
        build_panel(data, Settings())


def test_snapshots_join_by_identifier_and_link_only_where_told(tmp_path):
    (tmp_path / "a.csv").write_text(
        "NAME,DT,ID_RSSD,RISKY832,RISKM362,RISIY832,RISIM362,RISOY832,RISOM362\n"
        "OLD NAME,20201231,11,500000000,50000000,,,,\n"
        "HUB CORP,20201231,22,,,200000000,20000000,,\n"
        "FAR BANK,20201231,33,,,,,300000000,30000000\n"
    )
    (tmp_path / "b.csv").write_text(
        "ï»¿ID_RSSD,Name,As of Date,RISKY832,RISKY862\n11,NEW NAME,12/31/2021,510000000,7\n,,,,\n",
        encoding="utf-8-sig",
    )
    weekly_prices().to_csv(tmp_path / "prices.csv")
    (tmp_path / "institutions.csv").write_text("institution,rssd\nHub,0022\nNear,\nMiddle,\nFar,\n")
    data = load(tmp_path)
    assert data.indicator_unit == "USD thousand" and serious(data) == ""
    assert list(data.indicators["institution"]) == ["FAR BANK", "Hub", "NEW NAME", "NEW NAME"]
    assert list(data.indicators["total_exposures"]) == [3e8, 2e8, 5e8, 5.1e8]
    assert np.isnan(figure(data, "NEW NAME", 2021, "intra_assets"))
    assert data.institutions["name"]["FAR BANK"] == "FAR BANK (US operations)"
    assert any("match no share prices: NEW NAME and FAR BANK" in n.message for n in data.notices)


def test_filers_disturb_no_other_result():
    tables = with_balance_sheets(weekly_prices())
    before, after = load(tables), load(tables | {"indicators": table().drop(columns="unit")[:0]})
    assert before.fingerprint == after.fingerprint
    after = load(tables | {"indicators": table()})
    assert list(only_filers(after)) == ["Mutual"] and serious(after) == serious(before)
    assert after.currency == before.currency
    pd.testing.assert_frame_equal(after.returns, before.returns)
    (sheets, left_out), (same, also) = (balance_sheets(d, Settings()) for d in (before, after))
    pd.testing.assert_frame_equal(sheets, same)
    assert left_out == also


def test_macro_indicators_are_still_state_variables():
    prices = weekly_prices()
    macro = pd.DataFrame({"loans": np.arange(320.0) % 7, "deposits": np.arange(320.0) % 5})
    data = load({"prices": prices, "indicators": macro.set_index(prices.index)})
    assert data.indicators is None and list(data.state_variables) == ["loans", "deposits"]


@pytest.mark.parametrize(
    ("item", "value", "words", "kept"),
    [
        ("level3", -2000, "Level 3 assets (-2,000)", False),
        ("level3", "see note", "“see note” is not a number, so Level 3 assets of Near", False),
        ("level3", 2_000_000, "Level 3 assets is 10 times its total exposures", True),
        ("cross_claims", 60, "Cross-border claims is 1/1,000 of its previous", True),
        ("total_exposures", 2e8, "Total exposures is far too large", True),
        ("total_exposures", 200, "Total exposures is far too small", True),
    ],
)
def test_a_faulty_figure_is_named(item, value, words, kept):
    faulty = table().astype({item: object})
    faulty.loc[4, item] = value
    data = load({"indicators": faulty})
    assert words in serious(data) and "Near" in serious(data) and "Hub" not in serious(data)
    assert np.isnan(figure(data, "Near", 2023, item)) != kept


def test_a_whole_bank_in_another_scale_shows_beside_its_assets():
    banks = pd.DataFrame({"institution": ["Hub", "Near"], "total_assets": [90_000, 190_000_000]})
    data = load({"indicators": table(years=[2023]).drop(columns="unit"), "institutions": banks})
    assert serious(data).startswith("Near, 2023-12-31: Total exposures is 1/950 of the assets")


def test_currencies_convert_at_each_year_end_or_count_as_missing():
    mixed = table(unit=["EUR m", "EUR m", "GBP bn"] * 2)
    mixed.loc[[2, 5], list(SHARES)] /= 1000
    rates = pd.DataFrame({"date": ["2022-12-30", "2023-12-29"], "GBP per EUR": [0.8, 0.75]})
    data = load({"indicators": mixed, "exchange_rates": rates})
    assert data.indicator_unit == "EUR m" and serious(data) == ""
    assert figure(data, "Mutual", 2022, "total_exposures") == pytest.approx(375_000)
    assert figure(data, "Mutual", 2023, "total_exposures") == pytest.approx(400_000)
    data = load({"indicators": mixed})
    assert "Mutual are in GBP" in serious(data)
    assert np.isnan(figure(data, "Mutual", 2023, "total_exposures"))


def test_only_an_update_may_correct_a_figure(tmp_path):
    table().to_csv(tmp_path / "indicators.csv", index=False)
    before = load(tmp_path)
    (tmp_path / "later").mkdir()
    table(["Hub"], [2023, 2024], level3=1100).to_csv(tmp_path / "later/new.csv", index=False)
    with pytest.raises(InputError, match="Hub has two values of Level 3 assets for 2023-12-31"):
        load(tmp_path)
    after = load(tmp_path, Overrides(updates=["later"]))
    assert figure(after, "Hub", 2023, "level3") == 1100
    changed = differences(before, after).table
    assert changed[["institution", "added", "rewritten"]].to_numpy().tolist() == [["Hub", 7, 1]]


def test_an_update_that_renames_a_filer_loses_nothing(tmp_path):
    table(rssd=[1, 2, 3] * 2).to_csv(tmp_path / "indicators.csv", index=False)
    before = load(tmp_path)
    (tmp_path / "later").mkdir()
    table(["Renamed"], [2024], rssd=1).to_csv(tmp_path / "later/new.csv", index=False)
    after = load(tmp_path, Overrides(updates=["later"]))
    assert figure(after, "Hub", 2024, "level3") == 1000
    assert not differences(before, after).needs_acceptance


def test_a_filer_can_be_excluded():
    data = load({"indicators": table()}, Overrides(exclude=["mutual"]))
    assert list(data.institutions.index) == ["Hub", "Near"] and serious(data) == ""


def test_the_demo_has_three_years_for_its_banks():
    data = demo()
    assert data.indicators.groupby("date").size().tolist() == [17, 17, 17]
    assert unit_of(data) == ("USD", 1e6) and only_filers(data).empty


def test_the_real_snapshots(shared):
    files = sorted((shared / "data/fr-y-15").glob("*.csv"))
    data = riskcore.load(files)
    assert data.indicators.groupby("date").size().tolist() == [54, 52, 53]
    assert unit_of(data) == ("USD", 1000) and serious(data) == ""
    scored = pd.read_csv(shared / "reference/us_gsib_scores.csv", dtype=str)
    assert set(scored["rssd"]) <= set(data.institutions["identifier"])
    for file in files:
        assert serious(load([other for other in files if other != file])) == ""
        raw = pd.read_csv(file).filter(like="Y832")
        assert load(file).indicators["total_exposures"].sum() == raw.sum().sum()
