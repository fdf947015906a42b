import io
import json
import pickle
import sys
import types
from functools import cache
from pathlib import Path

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import Phase, given, settings, strategies as st
from pandapower.control import ConstControl, DiscreteTapControl, SplineCharacteristic
from pandapower.timeseries import DFData

from feederflex.core.errors import InputError
from feederflex.grid.networks.from_file import network_from, read_network
from feederflex.grid.networks.loading import load_feeder
from support import street

STRANGER = {"_module": "stranger", "_class": "Thing", "_object": "{}"}


@pytest.fixture
def stranger(tmp_path, monkeypatch):
    """A module that a file could name. It must never be imported."""
    (tmp_path / "stranger.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    assert sys.modules.pop("stranger", None) is None


def in_a_cell(content):
    table = json.loads(content["bus"]["_object"])
    table["data"][0][0] = STRANGER
    content["bus"]["_object"] = json.dumps(table).replace("_module", "\\u005fmodule")


@pytest.mark.parametrize(
    "plant",
    [
        lambda content: content.update(extra=STRANGER),
        lambda content: content.update(extra={"_module": "builtins", "_class": "function", "_object": "eval"}),
        in_a_cell,
        lambda content: content["bus"].update(_object="/elsewhere/buses.json"),
    ],
    ids=["an object", "a function", "within a table", "another file"],
)
def test_a_json_file_can_name_no_code(tmp_path, stranger, plant):
    whole = json.loads(pp.to_json(street()))
    plant(whole["_object"])
    (file := tmp_path / "net.json").write_text(json.dumps(whole))
    with pytest.raises(InputError, match=r"could run code|may name another file"):
        read_network(file)


def test_an_excel_file_can_name_no_code(tmp_path, stranger):
    net = street()
    net.bus["geo"] = json.dumps(STRANGER)
    with pd.ExcelWriter(file := tmp_path / "net.xlsx") as book:
        net.bus.to_excel(book, sheet_name="bus")
    with pytest.raises(InputError, match=r"stranger\.Thing"):
        read_network(file)


def test_a_pickle_is_refused_whatever_its_name(tmp_path):
    (file := tmp_path / "net.json").write_bytes(pickle.dumps(dict(street())))
    with pytest.raises(InputError, match="is a pickle"):
        read_network(file)


def test_pandapowers_own_controllers_are_read(tmp_path):
    net = street()
    ConstControl(net, "load", "p_mw", [0])
    pp.to_json(net, str(file := tmp_path / "net.json"))
    assert isinstance(read_network(file).controller.object[0], ConstControl)


@cache
def controlled_street():
    net = street(2)
    pp.change_std_type(net, 0, "0.25 MVA 20/0.4 kV", "trafo")
    net.trafo["tap_pos"] = 0
    DiscreteTapControl(net, 0, 0.95, 1.05)
    ConstControl(net, "load", "p_mw", [0], profile_name=[0], data_source=DFData(pd.DataFrame([[0.001]])))
    SplineCharacteristic(net, [0, 1, 2], [0, 1, 4])
    return net


@cache
def controlled_street_json():
    whole = json.loads(pp.to_json(controlled_street()))
    kept = ("bus", "load", "controller", "characteristic", "version", "format_version")
    return json.dumps(whole | {"_object": {name: whole["_object"][name] for name in kept}})


class Verbatim(dict):
    """A JSON object that is written with exactly these pairs, so that a key can stand twice."""

    def __init__(self, pairs):
        super().__init__(pairs)
        self.pairs = pairs

    def items(self):
        return self.pairs


def planted(text, route, payload, hide):
    """A JSON text with the payload at the end of a route through its containers and the texts nested in them."""

    def into(node, route):
        if route and isinstance(node, str) and node.startswith("{"):
            return json.dumps(into(json.loads(node), route))
        keys = list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
        inner = [key for key in keys if isinstance(node[key], dict | list) or str(node[key]).startswith("{")]
        if route and inner and (key := inner[route[0] % len(inner)]) not in ("dtype", "columns", "index"):
            node[key] = into(node[key], route[1:])
            return node
        if isinstance(node, dict):
            return Verbatim([("note", payload), *[("note", 0)] * hide, *node.items()])
        return [payload, *node[1:]] if isinstance(node, list) else payload

    return json.dumps(into(json.loads(text), route))


@st.composite
def payloads(draw):
    named = draw(
        st.sampled_from(
            [
                ("stranger", "function", "call"),
                ("stranger", "Thing", "{}"),
                ("pandapower.stranger", "Thing", "{}"),
                ("pandas.stranger", "Index", []),
                ("os", "function", "getcwd"),
                ("builtins", "function", "print"),
                ("numpy", "function", "load"),
            ]
        )
    )
    module_key = draw(st.sampled_from(["_module", "_mod\ud800ule", "_module\0"]))
    pairs = list(zip((module_key, "_class", "_object"), named, strict=True))
    decoy = draw(st.sampled_from([[], [("_module", "builtins"), ("_class", "tuple")]]))
    return Verbatim(draw(st.permutations([*pairs, *decoy])))


def callables_in(value):
    if isinstance(value, types.FunctionType | types.BuiltinFunctionType | types.ModuleType | type):
        return [value]
    if isinstance(value, pd.DataFrame):
        value = value.select_dtypes(object).to_numpy().tolist()
    elif isinstance(value, dict) or hasattr(value, "json_excludes"):
        value = list((value if isinstance(value, dict) else vars(value)).values())
    return [found for inner in value for found in callables_in(inner)] if isinstance(value, list | tuple) else []


def workbook_with(cell):
    sheets = {"bus": controlled_street().bus, "controller": pd.DataFrame({"object": [cell]})}
    with pd.ExcelWriter(content := io.BytesIO()) as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name)
    return content.getvalue()


@pytest.fixture
def imports(monkeypatch):
    """The names of all modules that anything tries to import from now on, beyond those that sound files need."""
    network_from(controlled_street_json().encode(), "sound")
    network_from(workbook_with(json.dumps(controlled_street().controller.object[0], cls=pp.PPJSONEncoder)), "sound")
    names = []
    spy = types.SimpleNamespace(find_spec=lambda name, path, target=None: names.append(name))
    monkeypatch.setattr(sys, "meta_path", [spy, *sys.meta_path])
    return names


@pytest.mark.parametrize(("form", "examples"), [("json", 100), ("excel", 15)])
def test_no_mutated_file_imports_a_module_or_holds_a_function(imports, form, examples):
    @settings(max_examples=examples, derandomize=True, deadline=None, phases=[Phase.generate])
    @given(st.lists(st.integers(0, 11), max_size=9), payloads(), st.booleans())
    def holds(route, payload, hide):
        if form == "json":
            raw = planted(controlled_street_json(), route, payload, hide).encode()
        else:
            cell = json.dumps(controlled_street().controller.object[1], cls=pp.PPJSONEncoder)
            raw = workbook_with(planted(cell, route, payload, hide))
        imports.clear()
        try:
            found = callables_in(network_from(raw, "mutated"))
        except InputError:
            found = []
        assert set(imports) <= {"xlrd"}  # pandas looks for this optional reader whenever it opens a workbook.
        assert found == []

    holds()


def test_a_key_that_stands_twice_or_a_lone_surrogate_is_refused(stranger):
    text = controlled_street_json()
    for route, payload, hide in (
        ([], STRANGER, True),
        ([0, 0, 0, 2, 0], {"_mod\ud800ule": "stranger", "_class": "function", "_object": "call"}, False),
    ):
        with pytest.raises(InputError, match="could run code"):
            network_from(planted(text, route, payload, hide).encode(), "hidden")


def test_a_file_cannot_replace_a_method_of_a_controller():
    text = controlled_street_json().replace("vm_lower_pu", "is_converged")
    with pytest.raises(InputError, match="DiscreteTapControl replaces is_converged"):
        network_from(text.encode(), "replaced")


@pytest.mark.parametrize("name", ["lv_schutterwald.json", "IEEE_European_LV_On_Peak_566.json"])
def test_tables_are_read_as_pandapower_reads_them(name):
    ours, theirs = read_network(path := Path(pp.pp_dir) / "networks" / name), pp.from_json(str(path))
    for table in ("bus", "line", "trafo", "load", "asymmetric_load", "switch", "ext_grid"):
        plain = [net[table].drop(columns="geo", errors="ignore") for net in (ours, theirs)]
        pd.testing.assert_frame_equal(*plain, check_like=True)
    assert json.loads(ours.bus.geo.iloc[5]) == json.loads(str(theirs.bus.geo.iloc[5]))


def test_a_characteristic_is_read_and_can_be_called():
    net = network_from(controlled_street_json().encode(), "sound")
    assert net.characteristic.object[0](1.5) == pytest.approx(2.25)


def test_a_workbook_of_version_2_is_read_with_its_geodata_sheets(tmp_path):
    net = street(2)
    sheets = {name: net[name].drop(columns="geo", errors="ignore") for name in ("bus", "line", "load", "ext_grid")}
    sheets["bus_geodata"] = pd.DataFrame({"x": [0, 1, 2, 3], "y": 5.0, "coords": None})
    corners = {"x0": [1, 2], "y0": [5, 5], "x1": [1.5, 3], "y1": [6, 5], "x2": [2, None], "y2": [5, None]}
    sheets["line_geodata"] = pd.DataFrame(corners)
    sheets["parameters"] = pd.DataFrame({"version": ["2.14.11"], "format_version": "2.14.0", "sn_mva": 1, "f_hz": 50})
    with pd.ExcelWriter(file := tmp_path / "net.xlsx") as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name)
    found = read_network(file)
    assert json.loads(found.bus.geo[2])["coordinates"] == [2, 5]
    assert [json.loads(geo)["coordinates"] for geo in found.line.geo] == [[[1, 5], [1.5, 6], [2, 5]], [[2, 5], [3, 5]]]


def edited_workbook(tmp_path, edit):
    pp.to_excel(street(3), str(file := tmp_path / "net.xlsx"))
    book = openpyxl.load_workbook(file)
    edit(book["load"], {cell.value: cell for cell in book["load"][1]})
    book.save(file)
    return file


def test_a_workbook_that_was_edited_by_hand_keeps_its_meaning(tmp_path):
    def edit(sheet, headers):
        sheet.cell(2, headers["in_service"].column, "false")
        headers["p_mw"].value = " P_MW "
        sheet.insert_rows(3)
        sheet.insert_cols(1)

    loads = read_network(edited_workbook(tmp_path, edit)).load
    assert (loads.in_service.to_dict(), loads.p_mw.tolist()) == ({0: False, 1: True, 2: True}, 3 * [0.002])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda sheet, headers: sheet.cell(2, headers["in_service"].column, "off"), "'in_service' holds 'off'"),
        (lambda sheet, headers: sheet.cell(3, 1, 0), "sheet load do not each have an index"),
        (lambda sheet, headers: sheet.cell(1, headers["name"].column, "Bus"), "two columns bus"),
    ],
)
def test_an_unclear_edit_of_a_workbook_is_named(tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        read_network(edited_workbook(tmp_path, edit))


def test_a_network_without_a_frequency_is_refused():
    net = street(2)
    net.f_hz = None
    with pytest.raises(InputError, match="f_hz is no number"):
        load_feeder(pp.to_json(net).encode(), name="net.json")
