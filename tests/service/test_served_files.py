"""Served files are read again when they change, but never taken half written."""

import pytest

from riskcore.service import served_files, sources
from tests.samples import weekly_prices

pytestmark = pytest.mark.usefixtures("empty_home")
PRICES = weekly_prices()


@pytest.fixture(params=["file", "folder"])
def file(request, tmp_path, monkeypatch):
    file = tmp_path / "prices.csv"
    PRICES.iloc[:-5].to_csv(file)
    monkeypatch.setenv("SIFI_DATA", str(file if request.param == "file" else tmp_path))
    monkeypatch.setattr(served_files, "SETTLE_SECONDS", 0)
    return file


def served():
    dataset = sources.chosen_dataset(sources.SERVED)
    held = [notice.message for notice in dataset.notices if "from before" in notice.message]
    return len(dataset.returns), "".join(held)


def test_a_change_is_taken_once_it_is_written(file, monkeypatch):
    first = sources.chosen_dataset(sources.SERVED)
    (file.parent / "export.log").write_text("started")
    assert sources.chosen_dataset(sources.SERVED) is first
    PRICES.to_csv(file)
    monkeypatch.setattr(served_files, "SETTLE_SECONDS", 3600)
    assert served()[0] == len(PRICES) - 5
    assert "still being written" in served()[1]
    monkeypatch.setattr(served_files, "SETTLE_SECONDS", 0)
    assert served() == (len(PRICES), "")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda file: file.write_bytes(b"\0\1\2"),
        lambda file: file.unlink(),
        lambda file: PRICES.iloc[:-9].to_csv(file),
        lambda file: PRICES.iloc[::-1].iloc[:200].to_csv(file),
    ],
    ids=["broken", "gone", "cut short", "cut short, newest first"],
)
def test_a_spoilt_file_keeps_the_last_good_reading(file, spoil):
    served()
    spoil(file)
    dates, notice = served()
    assert (dates, bool(notice)) == (len(PRICES) - 5, True)
    assert str(file.parent) not in notice
    PRICES.to_csv(file)
    assert served() == (len(PRICES), "")
