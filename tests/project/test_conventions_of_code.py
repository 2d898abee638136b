"""What docs/architecture.md promises of the source, beyond what the linters hold."""

import ast
import re
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import aerograv as ag
from aerograv.cli.app import COMMANDS
from aerograv.cli.spelling import with_options

PACKAGE = Path(ag.__file__).parent
SOURCES = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
TREES = {path: ast.parse(text) for path, text in SOURCES.items()}


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def messages():
    """The library's strings, but for its docstrings."""
    for path, tree in TREES.items():
        if PACKAGE / "cli" not in path.parents:
            prose = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            for node in ast.walk(tree):
                if isinstance(node, ast.Constant) and id(node) not in prose:
                    yield str(node.value)


def test_different_things_have_different_names():
    classes = [n.name for tree in TREES.values() for n in tree.body if isinstance(n, ast.ClassDef)]
    assert repeated(classes) == []


def test_no_module_imports_a_private_name():
    imported = {
        alias.name
        for tree in TREES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert {name for name in imported if re.match("_[^_]", name)} == {"_core", "_cpu"}


def test_each_constant_stands_under_a_comment():
    bare = []
    for path, tree in TREES.items():
        lines, explained_to = SOURCES[path].split("\n"), 0
        for node in tree.body:
            if isinstance(node, ast.Assign):
                above, own = lines[node.lineno - 2], lines[node.lineno - 1]
                if above.startswith("#") or "  # " in own or explained_to == node.lineno - 1:
                    explained_to = node.end_lineno
                elif re.fullmatch(r"[-\d\s.,e*/()+]+", ast.unparse(node.value)):
                    bare.append(f"{path.name}: {own}")
    assert bare == []


def test_each_constant_has_a_line_of_its_own():
    shared = [
        f"{path.name}: {ast.unparse(node.targets[0])}"
        for path, tree in TREES.items()
        for node in tree.body
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)
    ]
    assert shared == []


def test_the_library_names_no_flag():
    assert [text for text in messages() if re.search(r"(^|[\s'(])--[a-z]", text)] == []


def test_each_argument_in_a_message_has_an_option(cli):
    mentions = {each for text in messages() for each in re.findall(r"`[^`\s]+`", text)}
    pages = "".join(cli(name, "--help").out for name in COMMANDS)
    options = [with_options(each).split()[0] for each in mentions]
    assert len(options) > 20
    assert [each for each in options if not re.search(rf"\s{each}[\s,]", pages)] == []


def test_a_users_own_text_is_not_taken_for_an_argument():
    said = "`columns={'height': 'Alt (ft)'}`, and `x=1`, `notes` or `columns={1}`"
    assert with_options(said) == "--column 'height=Alt (ft)', and `x=1`, `notes` or `columns={1}`"


def test_the_version_is_the_packages():
    assert version("aerograv") == ag.__version__
