"""Sources: a folder, SQLite and a real PostgreSQL."""

import os
import sqlite3
import traceback
from contextlib import closing
from urllib.parse import quote

import flask
import numpy as np
import pytest
from typer.testing import CliRunner

import riskcore
from riskcore import InputError
from riskcore.cli.main import app
from riskcore.data.reading import limits
from riskcore.service import access, config, sources
from riskcore.service.stored import feeds
from tests import databases
from tests.databases import PASSWORD, USER
from tests.samples import weekly_prices

pytestmark = pytest.mark.usefixtures("empty_home")
PRICES = weekly_prices(weeks=170).round(3)
QUERY = "SELECT day AS date, bank, close FROM quotes WHERE bank NOT LIKE '%;:x' ORDER BY day"


def sifi(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def insert(connection, prices):
    rows = (f"('{d:%Y-%m-%d}', '{bank}', {p})" for (d, bank), p in prices.stack().items())
    connection.execute(f"INSERT INTO quotes VALUES {', '.join(rows)}")


def assert_holds(id, prices):
    returns = sources.chosen_dataset(id).returns[prices.columns].dropna()
    assert list(returns.index) == list(prices.index[1:])
    np.testing.assert_allclose(returns, 100 * np.diff(np.log(prices), axis=0), atol=1e-9)


def refusal(**source):
    """All that a traceback would print."""
    with pytest.raises(InputError) as raised:
        riskcore.set_source("Banks", add=True, **source)
    assert riskcore.list_data().empty
    return "".join(traceback.format_exception(raised.value))


@pytest.fixture(scope="module")
def postgresql():
    with databases.postgresql() as started:
        yield started


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path, monkeypatch):
    monkeypatch.setenv("BANKS_PASSWORD", PASSWORD)
    if request.param == "sqlite":
        connection = sqlite3.connect(tmp_path / "banks.db", isolation_level=None)
        request.addfinalizer(connection.close)
        source = {"database": f"sqlite:///{tmp_path}/banks.db"}
    else:
        url, connection = request.getfixturevalue("postgresql")
        source = {"database": url, "password_variable": "BANKS_PASSWORD"}
    connection.execute("DROP TABLE IF EXISTS quotes")
    connection.execute("CREATE TABLE quotes (day date, bank text, close numeric(12, 3))")
    insert(connection, PRICES[:-2])
    return source, connection


def test_a_folder_is_remembered_from_wherever_the_update_runs(tmp_path, monkeypatch):
    (tmp_path / "drop").mkdir()
    PRICES[:-2].to_csv(tmp_path / "drop/prices.csv")
    monkeypatch.chdir(tmp_path)
    sifi("data", "source", "Banks", "drop", "--add")
    monkeypatch.chdir(tmp_path / "drop")
    PRICES[-3:].to_csv("prices.csv")
    sifi("data", "update", "Banks")
    assert_holds(riskcore.list_data()["id"].item(), PRICES)
    assert riskcore.data_source("Banks") == {"paths": [str(tmp_path / "drop")]}
    assert "no source" in sifi("data", "source", "Banks", "--forget")
    with pytest.raises(InputError, match="sifi data source"):
        sifi("data", "update", "Banks")


def test_queries_add_and_update_a_data_set_and_no_password_is_kept(database, tmp_path):
    source, connection = database
    (tmp_path / "prices.sql").write_text(f"-- the bank's quotes; daily\n{QUERY};\n")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in source.items()]
    flags += [f"--query=prices=@{tmp_path}/prices.sql", "--query=assets=SELECT 1 WHERE 1 = 0"]
    said = sifi("data", "source", "Banks", "--add", *flags)
    assert_holds(id := riskcore.list_data()["id"].item(), PRICES[:-2])
    insert(connection, PRICES[-2:])
    said += sifi("data", "update", "Banks")
    assert_holds(id, PRICES)
    kept = b"".join(path.read_bytes() for path in config.home().rglob("*") if path.is_file())
    assert b"FROM quotes" in kept
    assert "s3cret" not in said + kept.decode("latin-1")


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM quotes",
        "SELECT 1; COMMIT; DELETE FROM quotes",
        "WITH one AS (SELECT 1) DELETE FROM quotes",
        "WITH gone AS (DELETE FROM quotes RETURNING *) SELECT * FROM gone",
    ],
)
def test_a_query_cannot_write(database, query):
    source, connection = database
    assert "The query for prices" in refusal(**source, queries={"prices": query})
    assert connection.execute("SELECT count(*) FROM quotes").fetchone() == (PRICES[:-2].size,)


def test_postgresql_refuses_a_write_that_no_rollback_would_undo(postgresql, monkeypatch):
    url, connection = postgresql
    monkeypatch.setenv("BANKS_PASSWORD", PASSWORD)
    connection.execute("CREATE SEQUENCE counter")
    source = {"database": url, "password_variable": "BANKS_PASSWORD"}
    assert "read-only" in refusal(**source, queries={"prices": "SELECT nextval('counter')"})


def test_a_query_is_held_to_the_timeout_and_the_readers_limit(database, monkeypatch):
    source, _ = database
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"
    slow = "SELECT pg_sleep(60)" if len(source) > 1 else endless.format("max(i)")
    assert "timeout of 1 s" in refusal(**source, queries={"prices": slow}, timeout=1)
    monkeypatch.setattr(limits, "MAX_CELLS", 2_500)
    assert "more than 2,500 cells" in refusal(**source, queries={"prices": endless.format("i")})


def test_a_drivers_error_holds_no_credential(postgresql, monkeypatch, caplog):
    url, _ = postgresql
    caplog.set_level("DEBUG")
    echo = {"prices": f"SELECT CAST('{PASSWORD}' AS integer)"}
    whole = url.replace(f"{USER}@", f"{USER}:{quote(PASSWORD, safe='')}@")
    for value, told in [
        (whole, 'integer: "***"'),
        (whole.replace("7Qx", "7Qy"), "refused the login"),
        (whole.replace("/postgres?", "/s3cret?"), "no database of that name"),
        (whole.replace("port=5432", "port=s3cret"), "Cannot connect"),
        (whole.replace("+psycopg", "+s3cret"), "does not know the kind"),
        ("s3cret", "must look like"),
    ]:
        monkeypatch.setenv("BANKS_URL", value)
        said = refusal(database_variable="BANKS_URL", queries=echo)
        assert told in said
        assert "s3cret" not in said + caplog.text


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ({"database": "postgresql://ana:s3cret@/banks"}, "holds a password"),
        ({"database": "postgresql://ana:a/b@s3cret@/banks"}, "holds a password"),
        ({"database": "postgresql:///banks?sslpassword=s3cret"}, "holds a password"),
        ({"database": "mssql+pyodbc:///?odbc_connect=UID%3Da%3BPWD%3Ds3cret"}, "holds a password"),
        ({"database_variable": "postgresql://ana:s3cret@/banks"}, "not its value"),
        ({"database": "sqlite://", "password_variable": "s3cret"}, "not its value"),
        ({"paths": ["postgresql://ana:s3cret@/banks"], "queries": None}, "not a file"),
    ],
)
def test_a_credential_in_the_wrong_place_is_refused_and_not_repeated(source, told):
    with pytest.raises(InputError, match=told) as raised:
        feeds.checked(**{"queries": {"prices": QUERY}} | source)
    assert "s3cret" not in str(raised.value)


def test_a_missing_sqlite_file_is_not_created_and_an_empty_one_says_so(tmp_path):
    source = {
        "database": f"sqlite:///{tmp_path}/banks.db",
        "queries": {"prices": "SELECT * FROM t"},
    }
    assert "does not exist" in refusal(**source)
    assert not os.listdir(tmp_path)  # noqa: PTH208
    with closing(sqlite3.connect(tmp_path / "banks.db")) as connection:
        connection.execute("CREATE TABLE t (x)")
    assert "gave no rows" in refusal(**source)


def test_no_web_request_sets_or_reads_a_source(tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv")
    id = riskcore.set_source("Banks", tmp_path / "prices.csv", add=True)
    with flask.Flask(__name__).test_request_context():
        access.admit(access.User("", "owner"))
        with pytest.raises(access.Forbidden):
            feeds.remember(id, feeds.Feed(paths=(tmp_path,)))
        with pytest.raises(access.Forbidden):
            feeds.read(id)
    assert riskcore.data_source("Banks") == {"paths": [str(tmp_path / "prices.csv")]}
