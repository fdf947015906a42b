"""Each test leaves the tables of plug-ins as it found them."""

import pytest

from feederflex.experiments.scenario.plugins import TABLES
from feederflex.market.mechanisms import PRESETS


@pytest.fixture(autouse=True)
def own_tables(monkeypatch):
    for table in (*TABLES, PRESETS):
        monkeypatch.setattr(table, "_choices", dict(table._choices))
        monkeypatch.setattr(table, "fingerprints", dict(table.fingerprints))
