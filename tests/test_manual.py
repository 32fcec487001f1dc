"""The reference pages against the code, in both directions, and every link of the manual."""

import ast
import re
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path
from typing import get_args
from urllib.parse import unquote

import pytest
import typer.main
from msgspec import inspect, structs, to_builtins

from radard.commands.app import _app_for
from radard.config import site, tables, tomlfile
from radard.detection.direction_finder import NO_BEARING
from radard.history import schema
from radard.site.simulated.scenes import SimulatedSite
from radard.stream import messages
from sim import script
from sim.emulator.faults import FAULTS
from sim.scene import Scene

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def code_in(cell):
    return re.findall(r"`([^`]+)`", cell)


def rows_under(heading, text):
    """The rows of every table whose first column has this heading, as lists of cells."""
    found = []
    for table in re.findall(r"(?:^\|.*\n)+", text, re.M):
        head, _, *rows = (line[2:-2].split(" | ") for line in table.splitlines())
        found += rows if head[0] == heading else []
    return found


def names_under(heading, text):
    return sorted(name for row in rows_under(heading, text) for name in code_in(row[0]))


def stated_default(cell):
    """A literal in backticks, or `required`. Any other words describe a default of None."""
    if not re.fullmatch(r"`[^`]+`", cell):
        return {"required": "required", "off": False}.get(cell)
    try:
        return tomllib.loads(f"value = {cell[1:-1]}")["value"]
    except tomllib.TOMLDecodeError:
        return cell[1:-1]


def defaults_under(heading, text):
    return {
        name.split()[0]: stated_default(row[1])
        for row in rows_under(heading, text)
        for name in code_in(row[0])
    }


@pytest.fixture(scope="module")
def program():
    return typer.main.get_command(_app_for([]))


def options_of(command):
    return {
        name if name.startswith("-") else name.upper(): "required" if one.required else one.default
        for one in command.params
        for name in one.opts
    }


def test_every_command_and_option_is_documented_with_its_default(program):
    def as_text(options):
        return {name: str(default) for name, default in options.items()}

    sections = (text.partition("\n") for text in page("commands").split("\n## ")[1:])
    documented = {title: as_text(defaults_under("Option", text)) for title, _, text in sections}
    commands = {"radard": program} | {f"radard {n}": c for n, c in program.commands.items()}
    assert documented == {name: as_text(options_of(one)) for name, one in commands.items()}


def test_every_benchmark_and_option_is_documented_with_its_default(program):
    documented = {
        name.strip("`"): set(code_in(options))
        for name, options, _ in rows_under("Benchmark", page("commands"))
    }
    assert documented == {
        name: {f"{key} {value}" if value else key for key, value in options_of(command).items()}
        for name, command in program.commands["bench"].commands.items()
    }


def table_in(kind):
    """The struct that a key holds, and whether it holds a list of them."""
    if isinstance(kind, inspect.UnionType):
        return table_in(kind.types[0])
    if isinstance(kind, inspect.VarTupleType):
        return table_in(kind.item_type)[0], True
    return kind.cls if isinstance(kind, inspect.StructType) else None, False


def keys_of(struct, heading, prefix=""):
    """By heading, the keys and defaults of a struct and of each table within it."""
    found = {heading: {}}
    for field, kind in zip(structs.fields(struct), inspect.type_info(struct).fields, strict=True):
        inner, is_list = table_in(kind.type)
        if inner:
            name = f"[{prefix}{field.name}]"
            inner_heading = f"Key in `[{name}]`" if is_list else f"Key in `{name}`"
            found |= keys_of(inner, inner_heading, f"{prefix}{field.name}.")
        else:
            default = "required" if field.required else to_builtins(field.default)
            found[heading][field.name] = list(default) if isinstance(default, tuple) else default
    return found


def documented_keys(text):
    headings = re.findall(r"^\| (Key in [^|]+|Top-level key[^|]*) \|", text, re.M)
    return {heading: defaults_under(heading, text) for heading in headings}


def test_every_config_key_is_documented_with_its_default():
    expected = keys_of(site.Site, "Top-level key of a site")
    assert expected["Key in `[publish]`"]["endpoint"] in page("config")
    expected |= keys_of(tables.Config, "Top-level key")
    assert documented_keys(page("config")) == expected


def test_every_scene_key_is_documented_with_its_default():
    expected = keys_of(SimulatedSite, "Top-level key of a site") | keys_of(Scene, "Top-level key")
    del expected["Key in `[detect]`"]  # the config's table
    del expected["Key in `[[objects.path]]`"]  # a body's table
    bodies, objects = expected["Key in `[[bodies]]`"], expected["Key in `[[objects]]`"]
    for key in [key for key in objects if key in bodies and objects[key] == bodies[key]]:
        del objects[key]  # an object's table lists only what differs from a body's
    assert documented_keys(page("simulator")) == expected


def test_the_example_configs_load():
    examples = re.findall(r"```toml\n(.*?)```", page("config") + page("history"), re.S)
    assert examples
    for text in examples:
        tables.check_zones(tomlfile.parse(text, tables.Config), None)


def test_every_message_field_is_documented():
    text, shared = page("messages"), set(messages.Message.__struct_fields__)
    documented = {
        name: names_under(f"Field of `{name}`", text)
        for name in re.findall(r"^\| Field of `(\w+)`", text, re.M)
    }
    assert documented == {
        name: sorted(set(kind.__struct_fields__) - (set() if name == "Message" else shared))
        for name, kind in vars(messages).items()
        if isinstance(kind, type) and kind.__module__ == messages.__name__
    }


def line_of(node, source):
    return source.splitlines()[node.lineno - 1][node.col_offset :]


def flags_in(*packages):
    """The code keeps no list of flags. These are the words in its statements about flags."""
    return {
        node.value
        for package in packages
        for path in (ROOT / "radard" / package).glob("*.py")
        if "flags" in (source := path.read_text())
        for statement in ast.walk(ast.parse(source))
        if isinstance(statement, ast.Assign | ast.Expr | ast.keyword | ast.FunctionDef)
        and re.match(r"(def _)?flags\b", line_of(statement, source))
        for node in ast.walk(statement)
        if isinstance(node, ast.Constant) and re.fullmatch(r"[a-z_]+", str(node.value))
    }


def test_every_flag_is_documented():
    text, of_a_frame = page("messages"), flags_in("estimator", "detection", "daemon") | {NO_BEARING}
    assert names_under("Flag of a frame", text) == sorted(of_a_frame)
    assert names_under("Flag of a site", text) == sorted(flags_in("locating", "site"))


@pytest.mark.parametrize(
    ("name", "heading", "values"),
    [
        ("messages", "Topic", [topic.decode() for topic in messages.KINDS]),
        ("messages", "Reason", get_args(messages.LeaveReason)),
        ("simulator", "Kind", get_args(script.Kind)),
        ("simulator", "Fault", FAULTS),
    ],
)
def test_every_choice_is_documented(name, heading, values):
    assert names_under(heading, page(name)) == sorted(values)


def test_every_column_of_the_history_is_documented():
    with closing(sqlite3.connect(":memory:")) as history:
        history.executescript(schema.CREATE)
        for (table,) in history.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            columns = history.execute("SELECT name FROM pragma_table_info(?)", [table])
            documented = [*names_under(f"Column of `{table}`", page("history")), "number"]
            assert sorted(documented) == sorted(name for (name,) in columns)


def prose_of(path):
    return re.sub(r"^ *```.*?^ *```", "", path.read_text(), flags=re.S | re.M)


def anchors_of(path):
    """The anchors that GitHub gives the headings. A repeated one is numbered."""
    titles = re.findall(r"^#+ +(.*)", prose_of(path), re.M)
    slugs = [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
    return {*slugs, *(f"{slug}-{n}" for slug in slugs for n in range(1, slugs.count(slug)))}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_relative_link_resolves(path):
    def resolves(link):
        name, _, anchor = unquote(link).partition("#")
        target = path.parent / name if name else path
        return target.exists() and (not anchor or anchor in anchors_of(target))

    prose = re.sub(r"`[^`\n]*`", "", prose_of(path))
    links = re.findall(r"""(?:]\(|\b(?:src|href)=")([^)"\s]+)""", prose)
    assert [link for link in links if ":" not in link and not resolves(link)] == []
