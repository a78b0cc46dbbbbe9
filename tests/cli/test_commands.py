import io
import json
import os
import pty
import socket
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest

import riskcore
from riskcore.cli.main import main
from riskcore.options.reading import ReadOptions
from riskcore.server.api_parameters import ROUTES, models_of
from tests.samples import weekly_prices
from tests.serving import SIFI


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "prices.csv"
    weekly_prices().to_csv(path)
    return path


@pytest.fixture
def sifi(monkeypatch, capsys):
    """Runs the command in this process; returns its status, output and notices."""

    def run(*arguments):
        monkeypatch.setenv("SIFI_JOBS", "1")
        monkeypatch.setattr(sys, "argv", ["sifi", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_help_imports_no_numerical_library_and_survives_an_ascii_console():
    command = [sys.executable, "-X", "importtime", "-m", "riskcore", "rank", "--help"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "numba", "arch", "dash"}


def test_rank_prints_the_librarys_numbers_in_full(sifi, prices, tmp_path):
    expected = riskcore.rank(riskcore.load(prices), riskcore.Settings(alpha=0.1))
    rank = ("rank", prices, "--alpha", 0.1, "--format")
    as_csv = pd.read_csv(io.StringIO(sifi(*rank, "csv")[1]))
    as_json = pd.DataFrame(json.loads(sifi(*rank, "json")[1]))
    sifi(*rank, "xlsx", "--out", tmp_path / "r.xlsx")
    promised = "rank institution observations family tau var covar delta_covar coes delta_coes"
    for column in promised.split():
        assert as_csv[column].tolist() == as_json[column].tolist() == expected[column].tolist()
    workbook = pd.read_excel(tmp_path / "r.xlsx", engine="calamine")
    assert workbook["coes"].tolist() == pytest.approx(expected["coes"].tolist(), rel=1e-14)
    assert sifi(*rank, "table")[1].splitlines()[-1].split()[:2] == ["4", "Far"]


@pytest.mark.parametrize(
    ("arguments", "columns", "rows"),
    [
        (["series"], ["date", "institution"], 4 * 318),
        (
            ["stress", "--tau", 0.9, "--to-family", "bb7"],
            ["institution", "baseline", "stressed"],
            4,
        ),
        (["network"], ["source", "target", "weight"], 12),
        (["network", "--edges", "kendall", "--table", "nodes"], ["institution", "centrality"], 4),
    ],
)
def test_each_command_gives_its_table(sifi, prices, arguments, columns, rows):
    status, output, _ = sifi(*arguments, prices, "--format", "csv")
    table = pd.read_csv(io.StringIO(output))
    assert (status, list(table.columns[: len(columns)]), len(table)) == (0, columns, rows)


def test_the_ending_of_a_file_chooses_its_format_unless_one_is_given(sifi, prices, tmp_path):
    sifi("rank", prices, "--out", tmp_path / "r.JSON")
    sifi("rank", prices, "--out", tmp_path / "r.xlsx", "--format", "json")
    assert len(json.loads((tmp_path / "r.JSON").read_text())) == 4
    assert (tmp_path / "r.JSON").read_text() == (tmp_path / "r.xlsx").read_text()


def test_a_long_table_for_reading_says_what_it_leaves_out(sifi, prices):
    lines = sifi("series", prices)[1].splitlines()
    assert (len(lines), lines[-1][:20]) == (3 + 1000 + 1, "… and 272 more rows:")


def test_suspect_prices_are_named_and_routine_decisions_are_not(sifi, tmp_path):
    table = weekly_prices()
    table.iloc[100:] /= 10
    table.to_csv(tmp_path / "split.csv")
    notices = sifi("network", tmp_path / "split.csv", "--edges", "pearson")[2]
    assert all(f"Warning: {name} has a jump" in notices for name in table)
    assert "read as prices" not in notices
    assert sifi("check", tmp_path / "split.csv")[1].count("size of a split") == 4


def test_no_question_has_two_options_of_one_name():
    for question in ROUTES.values():
        names = [name for model in (*models_of(question), ReadOptions) for name in model.describe()]
        assert len(names) == len(set(names)), question.name


def test_the_demo_is_labelled(sifi):
    status, output, notices = sifi("network", "--table", "nodes")
    assert status == 0
    assert "Simulated data" in notices
    assert "Simulated" in output.splitlines()[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--alpha", 0.95], "you probably mean 0.05"),
        (["--as-of", "1999-01-01"], "results begin on"),
        (["--frequency", "daily"], "The data is weekly"),
        (["--measure", "size-weighted-delta-covar"], "add a market_caps table"),
        (["--out", "/no/such/folder/r.csv"], "Cannot write"),
        (["--out", "."], "it is a folder"),
    ],
)
def test_a_refusal_has_status_2_and_names_the_cause(sifi, prices, arguments, words):
    status, output, notices = sifi("rank", prices, *arguments)
    assert (status, output) == (2, "")
    assert words in notices


def test_serve_refuses_a_missing_file_and_a_busy_port(sifi, prices):
    status, _, notices = sifi("serve", "missing.xlsx")
    assert status == 2
    assert "missing.xlsx" in notices
    with socket.create_server(("127.0.0.1", 0)) as busy:
        status, _, notices = sifi("serve", prices, "--port", busy.getsockname()[1])
    assert status == 2
    assert "another --port" in notices


def test_a_terminal_gets_a_progress_bar_and_no_cache_writes_nothing(prices, tmp_path):
    ours, theirs = pty.openpty()
    command = [*SIFI, "rank", prices, "--no-cache", "--jobs", "1", "--format", "json"]
    command += ["--dynamics", "static"]
    environment = os.environ | {"SIFI_HOME": str(tmp_path), "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        os.close(theirs)
        seen = b""
        with suppress(OSError):  # How Linux says that the terminal has closed.
            while chunk := os.read(ours, 4096):
                seen += chunk
        assert len(json.load(run.stdout)) == 4
    assert b"Fitting" in seen
    assert not list(tmp_path.iterdir())


def test_under_papers_only_standard_error_points_to_the_overview(sifi, prices):
    quick = ("rank", prices, "--method", "empirical", "--format", "json")
    _, output, notices = sifi(*quick)
    assert notices.count("sifi overview") == 1
    assert "sifi overview" not in output
    assert "sifi overview" not in sifi(*quick, "--preset", "recommended")[2]


@pytest.mark.parametrize("command", ["rank", "check", "report"])
def test_results_are_never_written_over_the_data(sifi, prices, command):
    before = prices.read_bytes()
    status, _, notices = sifi(command, prices, "--out", prices)
    assert (status, prices.read_bytes()) == (2, before) and "holds your data" in notices


def test_files_that_hide_a_saved_data_set_are_said_to(sifi, prices, empty_home, monkeypatch):
    monkeypatch.chdir(prices.parent)
    id = riskcore.add_data(prices.name, prices)
    assert f"For the saved data set, give {id}." in sifi("changes", prices.name)[2]
    assert "For the saved data set" not in sifi("changes", id)[2]
