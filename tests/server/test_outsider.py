"""To an outsider, a server with a limited data set answers as one that never had it.

The routes, pages, actions and callbacks come from the app, so a new one is walked too.
"""

import io
import json
import re
import shutil
from collections import defaultdict
from itertools import product
from unittest import mock
from urllib.parse import urlencode

import riskcore
from riskcore.data.reading import read
from riskcore.outputs import template
from riskcore.server import api
from riskcore.server.api_parameters import ROUTES
from riskcore.service import config, sources
from riskcore.service.engine import Engine
from riskcore.service.jobs import Jobs
from riskcore.service.stored import drafts, store, store_format
from tests.samples import weekly_prices
from tests.server.teams import (
    ID,
    MEMBER,
    OUTSIDER,
    OWNER,
    READER,
    SAVED,
    acting_as,
    install_example,
)

NAME, SCENARIO, JOB = "Example", "5" * 12, f"batch-{'7' * 32}"
#: Its name and institutions, its scenario and edition, a deleted data set, a job, and its owner.
TRACES = [NAME, "Exemple", "Quiet plan", "An example", "Binned", "Stuck on", OWNER]
SEARCH = f"?data={ID}"
# Drawn anew for each answer: times, Dash's token, and the ids of drafts and of parts of a page.
_CHANCE = re.compile(r'\d{4}-\d\d-\d\dT[\d:.]+|\b\d{10}\.\d+|"end_id":"[^"]+|\b[0-9a-f]{32}\b')


def of_routes(server):
    """Each route with the data set in every place where one can be named, and with none."""
    queries = [
        {},
        {"data": ID},
        {"data": NAME},
        {"data": ID, "revision": 9},
        {"data": ID, "edition": 1},
        {"scenario": "Quiet plan"},
        {"path": "/data", "search": SEARCH, "table": "tables"},
    ]
    fillings = {"command": ROUTES, "number": [1, 9]}
    for rule in server.url_map.iter_rules():
        names = sorted(rule.arguments)
        for values in product(*(fillings.get(name, [ID]) for name in names)):
            path = rule.build(dict(zip(names, values, strict=True)))[1]
            method = "GET" if "GET" in rule.methods else min(rule.methods - {"OPTIONS"})
            for query in queries:
                yield path, f"{path}?{urlencode(query)}", {"method": method}


def of_callbacks(callbacks, pages, draft):
    """An input that is not known here is taken to hold the address's query, as most do."""
    shown = {"id": ID, "revision": 1, "settings": {}}
    actions = [("download", SCENARIO), ("delete", "Quiet plan"), ("download", "")]
    known = {
        "address": [{"path": "/data", "search": SEARCH}],
        "refresh": [0],
        "data-refresh": [None],
        "job-key": [JOB],
        "later-jobs": [{"keys": [JOB], "store": "refresh"}],
        "intervals-job": [None, JOB],
        "on-screen": [shown],
        "publish-request": [shown | {"comment": ""}],
        "scenario-action": [
            {"do": do, "id": id, "name": "", "search": SEARCH, "at": 1} for do, id in actions
        ],
        "coverage-page": [1],
        "job-cancel": [None],
    }

    def part(spec):
        id = json.loads(spec["id"]) if spec["id"].startswith("{") else spec["id"]
        name = id if isinstance(id, str) else next(iter(id))
        return name, {
            "id": id if id == name else dict.fromkeys(id, "x"),
            "property": spec["property"],
        }

    def request(callback, values):
        given = []
        for spec, value in zip(callback["inputs"] + callback["state"], values, strict=True):
            one = part(spec)[1] | {"value": value}
            given.append([one] if '"ALL"' in spec["id"] else one)
        outputs = [
            part(dict(zip(("id", "property"), output.rsplit(".", 1), strict=True)))[1]
            for output in callback["output"].strip(".").split("...")
            if not callback.get("no_output")
        ]
        count, first = len(callback["inputs"]), callback["inputs"][0]
        body = {
            "output": callback["output"],
            "outputs": outputs if callback["output"].startswith("..") else next(iter(outputs), []),
            "inputs": given[:count],
            "state": given[count:],
            "changedPropIds": [f"{first['id']}.{first['property']}"],
        }
        return "/_dash-update-component", {"json": body}

    def candidates(spec):
        usual = {"data": SEARCH, "value": ""}.get(spec["property"], 1)
        return known.get(part(spec)[0], [usual])

    by_output = {one["output"]: one for one in callbacks if not one["clientside_function"]}
    drawing = [by_output.pop(f"{id}.children") for id in ("shell", "results", "data-page")]
    for output, callback in by_output.items():
        for values in product(*map(candidates, callback["inputs"] + callback["state"])):
            yield output, *request(callback, values)
    shell, results, data_page = drawing
    for page in pages:
        path = f"{page.path}/Example%20B" if page.takes_subject else page.path
        opened = {"path": path, "search": (search := f"{SEARCH}&saved={SCENARIO}&tab=saved")}
        yield f"page {page.path}", *request(shell, [opened])
        yield f"results {page.path}", *request(results, [search, 0, search, opened])
    for path, search in [("/data", SEARCH), ("/data", ""), (f"/data/draft/{draft}", "")]:
        opened = {"path": path, "search": search}
        yield "page /data", *request(shell, [opened])
        yield "results /data", *request(data_page, [None, opened])


def of_changes(actions, ids):
    for do, id in product([*actions, "save", "discard"], ids):
        action = {"do": do, "id": id, "name": "Mine", "keep": "1", "revision": 1, "groups": []}
        yield do, "/data/action", {"json": action}
    prices = weekly_prices(weeks=110).to_csv().encode()
    yield "upload", f"/data/upload?onto={ID}", {"data": {"f": (io.BytesIO(prices), f"{NAME}.csv")}}


def stock(engine):
    """All that can belong to a data set. Gives the draft's token, and the deleted one's id."""
    folder = install_example()
    shutil.copytree(SAVED / "edition-1", store.edition_folder(folder, 1, 1))
    riskcore.set_access(NAME, owner=OWNER, groups="banks")
    binned = riskcore.add_data("Binned", weekly_prices(weeks=110), groups="banks")
    riskcore.delete_data(binned)

    def stuck(_):
        raise riskcore.InputError("Stuck on an institution.")

    with acting_as(READER):
        engine.jobs.start(JOB, stuck).join()
    with acting_as(MEMBER):
        return drafts.start_from(ID), binned


def test_an_outsider_finds_no_trace_and_a_member_does(ask_as, monkeypatch, tmp_path):
    import app
    from pages.data.actions import _ON_DATA_SETS
    from pages.frame.header import PAGES

    engine, stand_in = Engine(None, 0), read(weekly_prices(weeks=110))
    draft, binned = stock(engine)
    monkeypatch.setenv("SIFI_DATA", NAME)
    # For speed: the demo is small, two fixed documents are empty, and a full queue stops all fits.
    monkeypatch.setattr(template, "workbook", bytes)
    monkeypatch.setattr(api, "description", lambda _: {})
    monkeypatch.setitem(sources.served_engine.cache, (), engine)
    monkeypatch.setattr(sources, "_demo", lambda: stand_in.dataset)
    monkeypatch.setattr(sources, "_demo_reading", lambda: stand_in)
    monkeypatch.setattr(Jobs, "_place", lambda _: None)
    monkeypatch.setattr(store_format, "_read", opening := mock.Mock(wraps=store_format._read))
    callbacks = ask_as(READER, "/_dash-dependencies").json
    looking = [*of_routes(app.server), *of_callbacks(callbacks, PAGES, draft)]

    def walk(user, requests):
        """Each answer; and by kind of request, the traces in it and whether the data was read."""
        answers, found = [], defaultdict(set)
        for kind, path, request in requests:
            opening.reset_mock()
            reply = ask_as(user, path, **request)
            text = f"{reply.status} {reply.location} {reply.data.decode(errors='replace')}"
            answers.append((kind, path, _CHANCE.sub("", text)))
            asked = f"{path.replace('+', ' ')} {request}"
            found[kind] |= {trace for trace in TRACES if trace in text and trace not in asked}
            if opening.called:
                found[kind].add("read")
        return answers, {kind: traces for kind, traces in found.items() if traces}

    def walk_as_outsider():
        return walk(OUTSIDER, [*looking, *of_changes(_ON_DATA_SETS, [ID, binned, draft])])

    # The member comes first, and so fills whatever is kept in memory.
    commands = {f"/api/v1/{command}" for command in ROUTES}
    _, seen = walk(READER, [one for one in looking if one[0] not in commands or SEARCH in one[1]])
    _, also = walk(MEMBER, [one for one in looking if one[0] == "results /data"])
    assert set().union(*seen.values(), *also.values()) == {*TRACES, "read"}
    assert set(seen) >= {
        *(f"{part} {page.path}" for page in PAGES for part in ("page", "results")),
        *(f"/api/v1/{command}" for command in (*ROUTES, "datasets", "editions", "scenarios")),
        *(kind for kind, _, request in looking if f"'value': '{SEARCH}'" in str(request)),
    }

    folders = (config.home() / name for name in ("datasets", "drafts", "scenarios"))
    files = {path: path.read_bytes() for one in folders for path in one.rglob("*.*")}
    answers, leaked = walk_as_outsider()
    assert leaked == {}
    assert files == {path: path.read_bytes() for path in files}

    monkeypatch.setenv("SIFI_HOME", str(tmp_path))
    monkeypatch.delenv("SIFI_DATA")
    monkeypatch.setattr(engine, "jobs", Engine(None, 0).jobs)
    for with_it, without in zip(answers, walk_as_outsider()[0], strict=True):
        assert with_it == without
