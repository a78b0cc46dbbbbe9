"""Updates extend a saved data set, and nothing rewrites its history unasked."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore import InputError
from riskcore.cli.main import main
from riskcore.data.reading import Overrides, read
from riskcore.data.verdicts import Verdict
from riskcore.options.reading import ReadOptions
from riskcore.service import sources
from riskcore.service.stored import drafts, store, updates
from tests.service.updating import CAPS, DATES, NAMES, PRICES, assert_holds, latest, log_returns
from tests.service.updating import files as files
from tests.service.updating import home as home
from tests.service.updating import id as id

EXAMPLE = Path(__file__).parent / "saved/format-1"


def kept_files(id):
    return {table.file for table in sources.chosen_reading(id).tables}


@pytest.mark.parametrize(
    ("names", "start"),
    [(("prices", "market_caps"), 179), *((("week 38", "export"), start) for start in (180, 60, 0))],
)
def test_new_rows_extend_the_data_whatever_their_files_hold_and_are_called(id, files, names, start):
    sent = files(**dict(zip(names, (PRICES[start:185], CAPS[start:185]), strict=True)))
    made = updates.update(id, sent)
    assert (made.base, made.revision, latest(id).change) == (1, 2, "5 dates added, to 2020-09-18")
    assert_holds(id, PRICES[:185], CAPS[:185])
    assert set(made.differences.table["added"]) == {5}
    assert updates.update(id, sent).revision is None and latest(id).number == 2


def test_the_prepared_folder_reads_as_the_same_data_and_nothing_is_saved(id, files, tmp_path):
    (into := tmp_path / "next").mkdir()
    made = updates.prepare(id, files(prices=PRICES), into)
    for source in (into, sorted(into.glob("*"))):
        again = read(source, overrides=made.reading.overrides)
        assert again.dataset.fingerprint == made.reading.dataset.fingerprint
    assert len(made.reading.dataset.market_caps) == 180
    assert updates.update(id, files(prices=PRICES), dry_run=True).revision is None
    assert latest(id).number == 1


def test_a_rewritten_value_needs_acceptance_and_then_wins(id, files):
    corrected = PRICES.copy()
    corrected.loc[DATES[176], "Birch"] += 0.01
    sent = files(new=corrected[170:])
    with pytest.raises(updates.NeedsAcceptance, match="2 values rewritten for Birch,") as refusal:
        updates.update(id, sent)
    row = refusal.value.differences.table.query("rewritten > 0").squeeze()
    assert (row["first"], row["last"], latest(id).number) == (DATES[176], DATES[177], 1)
    assert row["largest_change"] == pytest.approx(1 / PRICES["Birch"].iloc[176], rel=1e-3)
    updates.update(id, sent, accept_changes=True)
    assert_holds(id, corrected)
    assert updates.update(id, sent).differences.is_empty


def test_fewer_digits_rewrite_nothing(id, files):
    updates.update(id, files(prices=PRICES[170:].round(1), market_caps=CAPS[170:].round()))
    assert_holds(id, pd.concat([PRICES[:180], PRICES[180:].round(1)]))


@pytest.mark.parametrize("start", [178, 0])
def test_prices_rescaled_by_a_split_or_dividend_are_recognised(id, files, start):
    adjusted = (PRICES * [0.25, 0.987, 1, 10]).round(2)
    made = updates.update(id, files(latest=adjusted[start:190]))
    assert "Alder by 0.25" in " ".join(made.differences.sentences)
    updates.update(id, files(latest=adjusted[190:]))
    assert_holds(id, PRICES, within=0.2)
    old = sources.chosen_dataset(id).returns[:180]
    np.testing.assert_allclose(old, log_returns(PRICES[:180]), atol=1e-10)


@pytest.mark.parametrize(
    ("start", "words"), [(180, "Alder's price moves by -"), (179, "for Alder")]
)
def test_a_split_that_no_repeated_return_shows_is_not_saved_as_a_crash(id, files, start, words):
    with pytest.raises(updates.NeedsAcceptance, match=words):
        updates.update(id, files(prices=(PRICES * [0.5, 1, 1, 1])[start:]))


def test_amounts_in_another_unit_are_converted_if_it_is_stated_and_else_questioned(files):
    id = updates.add("Banks", files(prices=PRICES, **{"market_caps USD m": CAPS[:180]}))
    with pytest.raises(updates.NeedsAcceptance, match="another unit"):
        updates.update(id, files(market_caps=CAPS[180:] / 1000))
    updates.update(id, files(**{"market_caps USD bn": CAPS[170:190] / 1000}))
    updates.update(id, files(market_caps=CAPS[185:]))
    assert_holds(id, PRICES, CAPS)
    assert sources.chosen_dataset(id).currency == "USD m"


@pytest.mark.parametrize(("start", "scale"), [(180, 1), (170, 100), (180, 100)])
def test_returns_are_read_like_those_that_they_continue(files, start, scale):
    returns = log_returns(PRICES)[1:].round(4) / 100
    id = updates.add("Banks", files(old=returns[:180]), ReadOptions(values="log-returns"))
    updates.update(id, files(new=returns[start:] * scale))
    np.testing.assert_allclose(sources.chosen_dataset(id).returns, 100 * returns, atol=1e-10)


def test_only_a_replacement_loses_history_and_it_names_what(id, files):
    sent = files(prices=PRICES[60:].drop(columns="Cedar"))
    with pytest.raises(updates.NeedsAcceptance, match="Institutions lost: Cedar"):
        updates.update(id, sent, replacing=True)
    assert "No new returns for Cedar." in updates.update(id, sent).differences.sentences
    assert sources.chosen_dataset(id).returns.count().tolist() == [199, 199, 179, 199]
    updates.update(id, sent, accept_changes=True, replacing=True)
    assert_holds(id, PRICES[60:].drop(columns="Cedar"))


def test_what_later_rows_show_about_a_still_price_needs_no_acceptance(files):
    prices = PRICES.copy()
    prices.loc[DATES[177:190], "Birch"] = prices.loc[DATES[176], "Birch"]
    id = updates.add("Banks", files(prices=prices[:180]))
    for week in range(180, 200, 5):
        assert updates.update(id, files(prices=prices[week : week + 5])).revision
    assert sources.chosen_dataset(id).fingerprint == riskcore.load(prices).fingerprint


def test_what_an_older_reader_decided_needs_no_acceptance(files):
    sent = files(prices=PRICES[:180])
    reading = read(sent)
    older = replace(reading.dataset, returns=reading.dataset.returns * 1.01)
    id = store.save("Banks", replace(reading, dataset=older), sent[0].parent)
    made = updates.update(id, files(prices=PRICES[180:]))
    assert "with this release" in made.differences.sentences[-1]
    assert_holds(id, PRICES)


def test_a_verdict_and_a_unit_carry_over_until_the_value_is_corrected(files):
    wrong = PRICES.copy()
    wrong.loc[DATES[100], "Cedar"] *= 100
    id = updates.add("Banks", files(prices=wrong[:180], market_caps=CAPS))
    sources.review(id, next(n.suspect for n in read(wrong).notices if n.suspect), "set-aside")
    store.set_unit(id, "EUR m")
    updates.update(id, files(everything=wrong[:190]))
    dataset = sources.chosen_dataset(id)
    assert dataset.currency == "EUR m" and dataset.returns["Cedar"].abs().max() < 10
    updates.update(id, files(everything=PRICES), accept_changes=True)
    assert_holds(id, PRICES)
    assert not [n for n in sources.chosen_dataset(id).notices if n.severity == "serious"]


def test_a_verdict_that_comes_with_unchanged_files_is_saved(files):
    wrong = PRICES.copy()
    wrong.loc[DATES[100], "Cedar"] *= 100
    id = updates.add("Banks", folder := files(prices=wrong)[0].parent)
    verdict = Verdict.on(next(n.suspect for n in read(wrong).notices if n.suspect), "set-aside")
    (folder / "dataset.toml").write_text(Overrides(suspects=(verdict,)).to_toml())
    assert [updates.update(id, folder).revision for _ in range(2)] == [2, None]
    assert sources.chosen_dataset(id).returns["Cedar"].abs().max() < 10


@pytest.mark.parametrize(("rows", "kept"), [(200, 1), (30, 2)])
def test_superseded_files_are_not_read_again(files, rows, kept):
    id = updates.add("Banks", files(prices=PRICES[:180]))
    for end in range(185, 201, 5):
        updates.update(id, files(prices=PRICES[max(0, end - rows) : end]))
        assert len(kept_files(id)) == kept
    assert_holds(id, PRICES)
    assert drafts.examined(drafts.find(drafts.start_from(id))).reading.dataset.fingerprint == (
        sources.chosen_dataset(id).fingerprint
    )


def test_a_file_for_each_share_keeps_its_ranges(files):
    def bars(name):
        close = PRICES[name]
        fields = {"Open": close, "High": close * 1.01, "Low": close * 0.98, "Close": close}
        return pd.DataFrame(fields | {"Adj Close": close, "Volume": 1000})

    id = updates.add("Banks", files(**{name: bars(name)[:180] for name in NAMES}))
    updates.update(id, files(**{name: bars(name)[178:] for name in NAMES}))
    assert_holds(id, PRICES)
    np.testing.assert_allclose(sources.chosen_dataset(id).highs, np.full((200, 4), 1.01))


def test_files_that_cannot_continue_the_data_are_refused(id, files, tmp_path):
    (notes := tmp_path / "notes.csv").write_text("Dear colleagues\n")
    for sent, words in [
        (files(prices=PRICES[179::5]), "it is weekly, but prices.csv"),
        ([notes], "notes.csv"),
        ([tmp_path / "absent.csv"], "There is no file"),
    ]:
        with pytest.raises(InputError, match=words):
            updates.update(id, sent)
    assert latest(id).number == 1


def test_a_data_set_of_the_first_release_takes_an_update_and_stays_revision_1(home, files):
    folder = shutil.copytree(EXAMPLE, home / "datasets" / "0123456789ab")
    before, old = riskcore.load(EXAMPLE), next(EXAMPLE.glob("*/originals"))
    week = pd.read_csv(old / "prices.csv", index_col=0).tail(1).set_axis(["2024-01-05"]) * 1.02
    made = updates.update(folder.name, files(week=week.rename_axis("date")))
    assert made.revision == 2 and made.differences.summary == "1 date added, to 2024-01-05"
    assert sources.chosen_dataset(folder.name, 1).fingerprint == before.fingerprint
    after = sources.chosen_dataset(folder.name)
    assert (after.currency, after.simulated) == ("EUR m", True)
    assert after.returns["Example A"].iloc[-1] == pytest.approx(100 * np.log(1.02))
    assert updates.update(folder.name, old).differences.is_empty

    lists = {
        role: pd.read_csv(old / f"{role}.csv", index_col=0)
        for role in ("institutions", "exposures", "characteristics")
    }
    lists["institutions"] = lists["institutions"][["group"]][:1].assign(group="Insurers")
    lists["exposures"] = lists["exposures"][1:]
    lists["characteristics"].iloc[0, -1] = 77
    table = updates.update(folder.name, files(**lists), accept_changes=True).differences.table
    assert table[["table", "institution", "lost", "rewritten"]].to_numpy().tolist() == [
        ["institutions", "Example A", 0, 1],
        ["characteristics", "Example A", 0, 1],
        ["exposures", "Example A", 1, 0],
    ]


def test_the_library_takes_data_frames():
    exact = PRICES * np.pi
    id = riskcore.add_data("Banks", {"prices": exact[:180], "market_caps": CAPS[:180]})
    changed = riskcore.update_data("banks", exact[170:].reset_index())
    assert changed.attrs["revision"] == 2 and changed["added"].tolist() == [20] * 4
    assert_holds(id, exact, CAPS[:180])
    with pytest.raises(InputError, match="already called"):
        riskcore.add_data("Banks", exact)
    dated_by_numbers = exact.set_axis(DATES.strftime("%Y%m%d").astype(int).rename(None))
    assert_holds(riskcore.add_data("Numbers", dated_by_numbers), exact)


def test_the_command_shows_the_changes_and_exits_with_2_until_they_are_accepted(
    files, monkeypatch, capsys
):
    def sifi(*arguments):
        monkeypatch.setattr(sys, "argv", ["sifi", "data", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    assert sifi("add", "Banks", *files(prices=PRICES[:180]))[0] == 0
    corrected = PRICES.copy()
    corrected.loc[DATES[100], "Cedar"] += 1
    update = ["update", "Banks", *files(prices=corrected)]
    status, out, error = sifi(*update)
    assert status == 2 and "20 dates added" in out and "rewritten for Cedar," in error
    assert "needs --accept-changes" in sifi(*update, "--dry-run")[1]
    assert sifi(*update, "--accept-changes")[1].endswith("Saved revision 2.\n")
    assert sifi(*update)[1].endswith("Revision 2 stays the latest.\n")
    assert "Name the new files" in sifi("update", "Banks")[2]


def test_ten_weeks_of_real_data_give_the_whole_file(shared, files, home):
    roles = {"Shares": "prices", "Capitalizations": "market_caps"}
    book = shared / "data/us-20/Example_Large.xlsx"
    sheets = pd.read_excel(book, list(roles), index_col=0, engine="calamine")
    tables = {role: sheets[sheet] for sheet, role in roles.items()}
    ends = range(len(tables["prices"]) - 50, len(tables["prices"]) + 1, 5)

    def cut(start, end):
        return files(**{role: table[start:end] for role, table in tables.items()})

    def size():
        return sum(path.stat().st_size for path in home.glob("datasets/*/blocks/*"))

    id = updates.add("US", cut(0, ends[0]))
    first, seen = size(), [sources.chosen_dataset(id).fingerprint]
    for end in ends[1:]:
        seen.append(updates.update(id, cut(end - 5 - end % 2, end)).reading.dataset.fingerprint)
    assert seen[-1] == riskcore.load(cut(0, None)).fingerprint
    assert seen[4] == riskcore.load(cut(0, ends[4])).fingerprint
    assert [sources.chosen_dataset(id, n).fingerprint for n in range(1, 12)] == seen
    assert size() < 1.75 * first


def test_a_crash_on_the_first_new_day_needs_acceptance_only_if_no_file_spans_it(files):
    id, crashed = updates.add("Prices", files(prices=PRICES[:180])), PRICES.copy()
    crashed.iloc[180:, 0] /= 2
    with pytest.raises(updates.NeedsAcceptance, match="just where the new rows begin"):
        updates.update(id, files(prices=crashed[180:]))
    assert updates.update(id, files(prices=crashed[177:])).revision == 2


@pytest.mark.parametrize("order", [[1, 0], [1, 2, 0]])
def test_prices_under_each_others_names_need_acceptance_though_no_date_is_repeated(files, order):
    prices = PRICES / PRICES.iloc[179] * 1.25 ** np.arange(len(NAMES))
    id, mixed = updates.add("Prices", files(prices=prices[:180])), prices[180:].copy()
    mixed.iloc[:, : len(order)] = mixed.iloc[:, order].to_numpy()
    with pytest.raises(updates.NeedsAcceptance, match=rf"{NAMES[0]} \+2\d%.* columns swapped"):
        updates.update(id, files(prices=mixed))
    # Two that fall together are the market's doing.
    fallen = prices[180:].copy()
    fallen.iloc[:, :2] *= 0.78
    assert updates.update(id, files(prices=fallen)).revision == 2


def test_a_file_added_while_editing_wins_over_earlier_updates(id, files):
    updates.update(id, files(prices=PRICES[175:]))
    mended = PRICES[190:].copy()
    mended.iloc[-1, 1] += 1
    with drafts.receiving(drafts.start_from(id)) as (token, next_file):
        next_file("prices.csv").write(mended.to_csv().encode())
    drafts.save(drafts.find(token))
    returns = sources.chosen_dataset(id).returns
    assert len(returns) == 200
    assert returns.iloc[-1, 1] == pytest.approx(log_returns(mended).iloc[-1, 1])
