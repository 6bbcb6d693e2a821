"""Each release's Python names, commands, flags, blocks and ports are still there."""

import ast
import functools
import inspect
import pkgutil

from tests.release import listings
from tests.release.releases import assert_kept, each, stored


def calls_and_names(path):
    """A program's calls and expressions, each with the full name that its imports give it."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    origins = {a.asname or a.name: f"{i.module}.{a.name}" for i in imports for a in i.names}

    def full_name(node):
        if isinstance(node, ast.Attribute):
            return f"{full_name(node.value)}.{node.attr}"
        return origins.get(node.id) if isinstance(node, ast.Name) else None

    calls = [(full_name(node.func), node) for node in nodes if isinstance(node, ast.Call)]
    return calls, set(map(full_name, nodes))


def signature_of(name):
    thing = pkgutil.resolve_name(":".join(name.rsplit(".", 1)))  # a module may have the same name
    if inspect.isclass(thing) and not issubclass(thing, tuple):
        return inspect.signature(functools.partial(thing.__init__, None))
    return inspect.signature(thing)


@each("public_names.json")
def test_the_program_uses_every_public_name_and_argument(path):
    calls, names = calls_and_names(path.with_name("public_api.py"))
    assert not stored(path).keys() - names
    for name, arguments in stored(path).items():
        given = {
            keyword.arg for called, call in calls if called == name for keyword in call.keywords
        }
        assert set(arguments) - {"*"} <= given, name


@each("public_names.json")
def test_arguments_keep_their_places(path):
    """The program names its arguments, but a user's may give those before a "*" in order."""
    for name, arguments in stored(path).items():
        if kept := arguments[: [*arguments, "*"].index("*")]:
            parameters = signature_of(name).parameters.values()
            in_order = [p.name for p in parameters if p.kind != p.KEYWORD_ONLY]
            assert in_order[: len(kept)] == kept, name


@each("flowgraphs")
def test_the_calls_of_every_generated_program_still_fit(path):
    """Also of those that need a radio or a display, which are not run."""
    calls = [call for file in path.glob("*.py") for call in calls_and_names(file)[0]]
    ours = [(name, call) for name, call in calls if name and name.startswith("pnc_sdr.")]
    assert ours
    for name, call in ours:
        signature_of(name).bind(*call.args, **{k.arg: k.value for k in call.keywords})


@each("commands.json")
def test_commands_keep_their_arguments_and_flags(path):
    old, new = stored(path), listings.commands()
    assert_kept(old, new, may_differ={"required"})
    assert [name for name in old if new[name]["required"] > old[name]["required"]] == []


@each("blocks.json")
def test_blocks_keep_their_parameters_choices_and_ports(path):
    today = listings.blocks()
    for name, old in stored(path).items():
        for side in ("inputs", "outputs"):
            assert old[side].items() <= today[name][side].items(), name
        for parameter, choices in old["parameters"].items():
            offered = today[name]["parameters"][parameter]
            assert not offered or set(choices) <= set(offered), (name, parameter)
