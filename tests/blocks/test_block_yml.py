"""Each .block.yml, held against the Python that it calls."""

import ast
import inspect
import re
import runpy

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import gr
from gnuradio.grc.core import schema_checker

from pnc_sdr import blocks, resources
from pnc_sdr.config import load_config
from tests.companion import Canvas, small_platform
from tests.support import ROOT, free_port

FILES = sorted(resources.BLOCK_DEFINITIONS.glob("*.block.yml"))
DEFINITIONS = {f.name.removesuffix(".block.yml"): yaml.safe_load(f.read_text()) for f in FILES}
WITH_PORTS = [key for key, block in DEFINITIONS.items() if {"inputs", "outputs"} & set(block)]
REFERENCE = runpy.run_path(str(ROOT / "tools" / "reference.py"))
ITEM_TYPES = {"complex": np.complex64, "byte": np.uint8}
every_block = pytest.mark.parametrize("key", DEFINITIONS)


def call_of(key):
    """What the template calls, and the text of its arguments."""
    templates = DEFINITIONS[key]["templates"]
    call = ast.parse(REFERENCE["call_of"](DEFINITIONS[key]), mode="eval").body
    namespace = {"__name__": "companion"}
    exec(templates["imports"], namespace)
    return eval(ast.unparse(call.func), namespace), [ast.unparse(a) for a in call.args]


def parameters_of(key):
    return {parameter["id"]: parameter for parameter in DEFINITIONS[key].get("parameters", [])}


def ports_of(key, side, domain):
    return [port for port in DEFINITIONS[key].get(side, []) if port["domain"] == domain]


def test_every_block_has_a_definition():
    public = {getattr(blocks, name) for name in blocks.__all__}
    # Companion reaches FileEndpoint through a function that refuses one with no files.
    assert public - {call_of(key)[0] for key in DEFINITIONS} == {
        blocks.StageBlock,
        blocks.FileEndpoint,
        blocks.Endpoint,
    }


@every_block
def test_is_valid_and_in_the_section_that_the_manual_has_it_in(key):
    checker = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    checker.run(DEFINITIONS[key])
    assert not checker.messages
    before = (ROOT / "docs/blocks.md").read_text().split(f"`{key}`: ")[0]
    section = re.findall(r"^## (.+)", before, re.M)[-1]
    assert (DEFINITIONS[key]["id"], DEFINITIONS[key]["category"]) == (key, f"[PNC]/{section}")


@every_block
def test_parameters_are_the_constructors(key):
    constructor, arguments = call_of(key)
    signature, parameters = inspect.signature(constructor).parameters, parameters_of(key)
    parameters.pop("gui_hint", None)  # places the widget, which the template makes afterwards
    implied = {"self": "top_block", "pnc_fields.code(self)": "code"}  # by the flowgraph
    python_names = implied | {"settings.config": "config"}
    assert [python_names.get(argument, argument) for argument in arguments] == list(signature)
    assert [a.removesuffix(".config") for a in arguments if a not in implied] == list(parameters)
    for name, parameter in signature.items():
        if parameter.default is not parameter.empty and name in parameters:
            assert ast.literal_eval(parameters[name]["default"]) == parameter.default, name
    for callback in DEFINITIONS[key]["templates"].get("callbacks", []):
        method, name = re.fullmatch(r"(\w+)\(\$\{(\w+)\}\)", callback).groups()
        assert list(inspect.signature(getattr(constructor, method)).parameters) == ["self", name]


def build(key, folder):
    constructor, arguments = call_of(key)
    is_end = "prefer_end" in DEFINITIONS[key]["templates"]["make"]
    config = load_config(address=f"127.0.0.1:{free_port()}", nodes=5 if "inner" in key else 3)
    node = blocks.Node(config, "n1" if is_end else "n2")
    given = {"node": node, "endpoint": blocks.PatternEndpoint(), "folder": folder}
    return node, constructor(**{name: given[name] for name in arguments if name in given})


@pytest.mark.parametrize("key", WITH_PORTS)
def test_the_advanced_fields_can_be_set(key, tmp_path):
    node, block = build(key, tmp_path)
    node.close()
    block.set_block_alias(f"my_{key}")
    block.set_processor_affinity([0])
    block.set_min_output_buffer(4096)
    block.set_max_output_buffer(8192)
    assert block.alias() == f"my_{key}"
    assert all(pinned.processor_affinity() == [0] for pinned in [block, *node.blocks])
    if ports_of(key, "outputs", "stream"):
        assert (block.min_output_buffer(0), block.max_output_buffer(0)) == (4096, 8192)
    block.unset_processor_affinity()
    assert not any(pinned.processor_affinity() for pinned in [block, *node.blocks])


@pytest.mark.parametrize("key", WITH_PORTS)
def test_ports_are_the_blocks(key, tmp_path):
    node, block = build(key, tmp_path)
    node.close()
    core = block.to_basic_block()
    for side, signature, found in (
        ("inputs", core.input_signature(), core.message_ports_in()),
        ("outputs", core.output_signature(), core.message_ports_out()),
    ):
        sizes = [np.dtype(ITEM_TYPES[p["dtype"]]).itemsize for p in ports_of(key, side, "stream")]
        assert sizes == [signature.sizeof_stream_item(i) for i in range(signature.max_streams())]
        declared = {port["id"] for port in ports_of(key, side, "message")}
        if isinstance(block, gr.hier_block2):  # it has no list of ports, but refuses a wrong one
            for port in declared:
                other = blocks.Encoder(node)
                edge = (
                    (block, port, other, "in") if side == "outputs" else (other, "out", block, port)
                )
                gr.top_block().msg_connect(*edge)
        else:
            assert declared == set(pmt.to_python(found)) - {"system"}


@every_block
def test_every_port_and_parameter_is_documented(key):
    names = [
        port.get("id") or port.get("label") or unnamed
        for side, unnamed in (("inputs", "in"), ("outputs", "out"))
        for port in DEFINITIONS[key].get(side, [])
    ] + [parameter["label"] for parameter in parameters_of(key).values()]
    assert re.findall(r"^- ([^:]+): \S", DEFINITIONS[key]["documentation"], re.M) == names


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    return small_platform(tmp_path_factory.mktemp("grc"))


def complaints(platform, key, **values):
    """Why Companion draws this block red, its unconnected ports aside."""
    flowgraph = platform.make_flow_graph()
    for name, kind, settings in (
        ("program", "pnc_program", {}),
        ("relay", "pnc_node", {}),
        ("end", "pnc_node", {"name": "'n1'"}),
        ("traffic", "pnc_pattern_endpoint", {}),
        ("tested", key, values),
    ):
        block = flowgraph.new_block(kind)
        block.import_data(name, {}, settings)
    flowgraph.rewrite()
    flowgraph.validate()
    return [text for element, text in block.iter_error_messages() if not element.is_port]


@pytest.mark.parametrize("path", resources.flowgraphs(), ids=lambda path: path.stem)
def test_a_block_from_the_palette_is_valid_as_it_lands(platform, path):
    flowgraph = platform.make_flow_graph(str(path))
    # table_one has no PNC Program, which these two need.
    needy = {"pnc_node", "pnc_emulator"} if path.stem == "table_one" else set()
    stock = ["blocks_throttle"]
    if flowgraph.options_block.params["generate_options"].value == "qt_gui":
        stock.append("qtgui_time_sink_x")
    else:
        needy.add("pnc_link_status")
    dropped = [flowgraph.new_block(key) for key in [*sorted(DEFINITIONS.keys() - needy), *stock]]
    for block in dropped:
        block.params["id"].set_value(f"{block.key}_0")
    flowgraph.rewrite()
    flowgraph.validate()
    errors = [(b.key, *error) for b in dropped for error in b.iter_error_messages()]
    assert [(key, text) for key, element, text in errors if not element.is_port] == []


def test_companion_shows_the_configs_rate_in_a_stock_field(platform, tmp_path):
    (config := tmp_path / "fast.toml").write_text("[link]\nsample_rate_hz = 2e6")
    canvas = Canvas.ours("stock_usrp")
    canvas.block("config")["parameters"]["value"] = repr(str(config))
    flowgraph = platform.make_flow_graph(str(canvas.save(tmp_path / "fast.grc")))
    flowgraph.rewrite()
    assert flowgraph.get_block("usrp_sink").params["samp_rate"].get_evaluated() == 2e6


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("pnc_program", {"fec": "'2/3'"}),
        ("pnc_emulator", {"snr_db": "99"}),
        ("pnc_node", {"name": "'n34'"}),
        ("pnc_relay_scheduler", {"node": "end"}),
        ("pnc_arq", {"node": "relay"}),
        ("pnc_encoder", {"node": "program"}),
        ("pnc_encoder", {"node": "0"}),
        ("pnc_frame_sync", {"threshold": "1.5"}),
        ("pnc_demapper", {"mapping": "3"}),
        ("pnc_end_node", {"phase_offset_deg": "200"}),
        ("pnc_relay", {"power_offset_db": "-21"}),
        ("pnc_monitor", {"interval_s": "0"}),
    ],
)
def test_companion_refuses_a_wrong_value(platform, key, values):
    (complaint,) = complaints(platform, key, **values)
    assert complaint.startswith("Assertion") and next(iter(values)) in complaint
