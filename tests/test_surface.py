"""The public surface is a promise, so `surface.txt` holds all of it and only ever grows.

To add what is new to that file: SIFI_TEST_REWRITE=1 pytest tests/test_surface.py
"""

import inspect
import os
import re
from dataclasses import fields
from pathlib import Path

import pytest
from typer.main import get_command

import riskcore
from riskcore.cli.flags import Format
from riskcore.cli.main import app as command
from riskcore.data.reading import read
from riskcore.options.questions import QUESTIONS
from riskcore.options.reading import ReadOptions
from riskcore.outputs import check
from riskcore.server.api_description import description
from riskcore.server.api_parameters import ROUTES
from riskcore.service import config
from tests.samples import BANKS, small_demo
from tests.scoring import with_indicators

PINNED = Path(__file__).with_name("surface.txt")
ALSO = "    also: "
# What comes before a list of choices, of names or of columns; and that list.
LIST = re.compile(r"(.* of |[^=]*: |  (?=\w+, ))(.*)")
SETTINGS = riskcore.Settings(dynamics="static")
SHORTER = {"central": SETTINGS.replace(start="2008-01-01", end="2008-12-31")}
SHARED = {"SETTINGS": riskcore.Settings, "SCENARIO": riskcore.Scenario, "READING": ReadOptions}
# Options that a table needs, or that make it quick.
GIVEN = {
    "score what-if": {"merge": BANKS[:2]},
    "contagion": {"years": 1000},
    "stress reverse": {"target": 1.0},
}
# Options that add columns.
VARIANTS = {
    "rank --intervals": lambda data: riskcore.rank(data, SETTINGS, intervals=True),
    "rank --measure srisk": lambda data: riskcore.rank(data, SETTINGS.replace(measure="srisk")),
    "network --edges spillover --table nodes": lambda data: riskcore.network(
        data, edges="spillover", table="nodes"
    ),
    "coefficients --method quantile": lambda data: riskcore.coefficients(
        data, riskcore.Settings(method="quantile")
    ),
    "contagion --fail": lambda data: riskcore.contagion(data, years=1000, fail=BANKS[0]),
}


def option_line(info):
    choices = f" of {' | '.join(info.choices)}" * bool(info.choices)
    return f"  {info.name}" + (" (repeats)" if info.repeats else f" = {info.default}{choices}")


def with_shared_groups(names):
    """The names, with each whole shared model as one word."""
    for word, model in SHARED.items():
        if set(model.describe()) <= set(names):
            # `fail` was released before a scenario could hold it, and stays pinned by name.
            shared = model.describe().keys() - {"fail"}
            names = [name for name in names if name not in shared] + [word]
    return names


def library():
    for name in riskcore.__all__:
        member = getattr(riskcore, name)
        if inspect.isfunction(member):
            signature = inspect.signature(member)
            returned = signature.return_annotation
            yield f"{name} -> {getattr(returned, '__name__', returned)}"
            for one in signature.parameters.values():
                default = re.sub(r"\(.+\)", "()", repr(one.default))
                given = f" = {default}" * (one.default is not one.empty)
                yield f"  {'*' * (one.kind is one.KEYWORD_ONLY)}{one.name}{given}"
        else:
            yield f"class {name}"
    attributes = [*(field.name for field in fields(riskcore.Dataset)), *dir(riskcore.Dataset)]
    yield "Dataset: " + ", ".join(n for n in dict.fromkeys(attributes) if not n.startswith("_"))


def shared_options():
    for word, model in SHARED.items():
        yield word
        yield from map(option_line, model.describe().values())


def leaves(group):
    for name, one in group.commands.items():
        if hasattr(one, "commands"):
            yield from ((f"{name} {inner}", leaf) for inner, leaf in leaves(one))
        else:
            yield name, one


def commands():
    for name, one in leaves(get_command(command)):
        yield f"sifi {name}"
        generated = ROUTES[name].options if name in ROUTES else {}
        flags = {flag.opts[0].removeprefix("--"): flag for flag in one.params}
        for flag in with_shared_groups(list(flags)):
            if flag in generated:
                yield option_line(generated[flag])
            elif flag in SHARED or flags[flag].param_type_name == "argument":
                yield f"  {flag.upper()}"
            else:
                yield f"  {flag} = {flags[flag].default}"
    yield "format: " + " | ".join(Format)


def pages():
    from app import server
    from pages.data import view as data_view
    from pages.frame import header, moved, view

    paths = [f"{page.path}/<id>" if page.takes_subject else page.path for page in header.PAGES]
    for former, (present, _) in moved.MOVED.items():
        paths.insert(paths.index(present) + 1, former)
    yield from dict.fromkeys(["/", *paths])
    yield data_view.PATH
    yield "parameters: " + ", ".join(with_shared_groups(sorted({*view._KNOWN, *view._LISTS})))
    own = [rule for rule in server.url_map.iter_rules() if not re.match("/(_|api/|.*<)", rule.rule)]
    yield "other routes: " + ", ".join(sorted({rule.rule for rule in own}))


def api():
    for path, operations in description("/api/v1")["paths"].items():
        schemas = {one["name"]: one["schema"] for one in operations["get"]["parameters"]}
        yield f"GET /api/v1{path}: {', '.join(with_shared_groups(list(schemas)))}"
        formats = schemas["format"]
        yield f"  format = {formats['default']} of {' | '.join(formats['enum'])}"


def columns():
    reading = read(small_demo())
    tables = {f"check --table {name}": table for name, table in check.parts(reading).items()}
    for name, question in QUESTIONS.items():
        function = getattr(riskcore, name.replace("-", "_"))
        data = reading.dataset
        if name == "score":
            data = with_indicators(data, dict.fromkeys(BANKS, 200))
        for table in question.tables or [None]:
            given = GIVEN.get(name, {}) | GIVEN.get(f"{name} {table}", {})
            # Pinned as it was released, before it had a second table.
            table = None if (name, table) == ("series", "institutions") else table
            given |= {"table": table} if table else {}
            title = name + f" --table {table}" * bool(table)
            tables[title] = function(data, SHORTER.get(name, SETTINGS), **given)
    tables |= {name: ask(reading.dataset) for name, ask in VARIANTS.items()}
    for name, table in tables.items():
        yield f"{name}\n  {', '.join(table.columns)}"


def split(line):
    """The part of a line that may never change, and the items that may be added to."""
    match = LIST.fullmatch(line)
    return (match[1], re.split(r", | \| ", match[2])) if match else (line, [])


def entries(text):
    """Each line with its continuations, by its section, its heading and its fixed part."""
    found, section, heading, place = {}, "", "", 0
    for line in text.splitlines():
        if line.startswith(ALSO):
            found[next(reversed(found))].append(line)
            continue
        section = line if line.startswith("#") else section
        heading, place = (heading, place + 1) if line.startswith(" ") else (split(line)[0], 0)
        positional = section.startswith("# Library") and not line.startswith("  *")
        found[section, heading, place if positional else None, split(line)[0]] = [line]
    return found


def grown(pinned, found):
    """`found`, with every pinned line as it stands and additions to it on a line below."""
    old, new = entries(pinned), entries(found)
    for key, lines in old.items():
        assert key in new, f"Gone or changed: {key}"
        items, known = split(new[key][0])[1], [split(line)[1] for line in lines]
        for listed in known:
            assert [one for one in items if one in listed] == listed, f"Gone or moved in {key}"
        added = [one for one in items if not any(one in listed for listed in known)]
        new[key] = [*lines, ALSO + ", ".join(added)] if added else lines
    return "".join(f"{line}\n" for lines in new.values() for line in lines)


SAMPLE = "# Library\nrank\n  data\n  settings\n  *by = a of a | b\n    also: c\nrows\n  x, y\n"


def test_additions_leave_pinned_lines_alone():
    found = SAMPLE.replace("b\n    also: c", "d | b | c\n  *new").replace("x, y", "x, z, y")
    assert grown(SAMPLE, found) == SAMPLE.replace("c\n", "c\n    also: d\n  *new\n") + ALSO + "z\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("= a", "= b"),
        (" | c", ""),
        ("x, y", "y, x"),
        ("rows", "table"),
        ("  settings\n", ""),
        ("  data\n", "  data\n  other\n"),
    ],
)
def test_nothing_pinned_may_go_or_change(before, after):
    found = SAMPLE.replace("\n    also: c", " | c")
    assert grown(SAMPLE, found) == SAMPLE
    with pytest.raises(AssertionError, match="Gone"):
        grown(SAMPLE, found.replace(before, after))


@pytest.mark.usefixtures("empty_home")
def test_the_public_surface_is_as_pinned():
    sections = {
        "Library (* is keyword only)": library(),
        "Shared options": shared_options(),
        "Commands": commands(),
        "Pages": pages(),
        "HTTP API": api(),
        "Variables": config.VARIABLES,
        "Columns, for data that has every table": columns(),
    }
    found = "\n".join("\n".join([f"# {title}", *lines, ""]) for title, lines in sections.items())
    found = grown(PINNED.read_text("utf-8"), found)
    if os.environ.get("SIFI_TEST_REWRITE"):
        PINNED.write_text(found, "utf-8")
    assert found.splitlines() == PINNED.read_text("utf-8").splitlines()
