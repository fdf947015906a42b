import json
import pickle
import sys

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl

from feederflex.core.errors import InputError
from feederflex.grid.network_files import read_network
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
