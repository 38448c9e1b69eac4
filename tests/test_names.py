"""Rules for the names in the source, which no linter knows."""

import ast
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import pytest
import typer

from testbed.cli.app import COMMANDS
from testbed.wording import MENTION, flag_of

ROOT = Path(__file__).parent.parent
FRONT_ENDS = ("gui/", "testbed/api/", "testbed/cli/", "testbed/wording.py")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
OF_OTHER_PROGRAMS = {("captures/support/system.py", "--device")}  # Docker's


@pytest.fixture(scope="module")
def nodes():
    """Each node of the source but its docstrings, with its file."""
    files = (
        file
        for package in ("captures", "devices", "gui", "testbed")
        for file in (ROOT / package).rglob("*.py")
    )
    found = []
    for file in files:
        name, every = file.relative_to(ROOT).as_posix(), list(ast.walk(ast.parse(file.read_bytes())))
        docstrings = {node.value for node in every if isinstance(node, ast.Expr)}
        found += [(name, node) for node in every if node not in docstrings]
    return found


@pytest.fixture(scope="module")
def strings_below(nodes):
    return [
        (file, node.value)
        for file, node in nodes
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and not file.startswith(FRONT_ENDS)
    ]


def test_no_string_below_the_front_ends_spells_a_flag(strings_below):
    spelt = {(file, flag) for file, text in strings_below for flag in FLAG.findall(text)}
    assert spelt == OF_OTHER_PROGRAMS


def test_each_setting_that_a_message_names_has_its_flag(strings_below):
    app = typer.Typer()
    for name in COMMANDS:
        app.command()(getattr(import_module(f"testbed.cli.commands.{name}"), name))
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for parameter in command.params for flag in parameter.opts}
    named = {(file, keyword) for file, text in strings_below for keyword, _ in MENTION.findall(text)}
    assert len(named) > 20
    assert {(file, keyword) for file, keyword in named if flag_of(keyword) not in flags} == set()


def test_no_two_classes_share_a_name(nodes):
    files = defaultdict(list)
    for file, node in nodes:
        if isinstance(node, ast.ClassDef):
            files[node.name.lstrip("_")].append(file)
    assert {name: places for name, places in files.items() if len(places) > 1} == {}
