"""The public Mesa model."""

import mesa
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from feederflex.agents import AggregatorAgent, DsoAgent, HomeAgent
from feederflex.experiments import FeederModel, InputError, run
from support import assert_same, small

KEYS = {"days": 2, "grid": "street:4:10", "homes.battery_share": 0.5}
ATTRIBUTES = ("name", "role", "power_kw", "peak_kw", "battery_soc", "ev_soc", "bill")


class Collecting(FeederModel):
    def __init__(self, scenario=None, seed=None, **keys):
        super().__init__(scenario, seed, **keys)
        self.datacollector = mesa.DataCollector({"mine": "days_done"}, {name: name for name in ATTRIBUTES})


@pytest.fixture(scope="module")
def model():
    model = Collecting(small(), **KEYS)
    model.run_model()
    return model


def test_it_stops_at_the_last_day_with_the_results_of_a_run(model):
    assert (model.running, model.steps) == (False, 2)
    assert_same(model.to_run(), run(small(KEYS)))


def test_the_days_summaries_add_up_to_the_runs(model):
    days, summary = model.datacollector.get_model_vars_dataframe(), model.to_run().summary
    assert set(summary) - set(days) == {"warnings", "inputs", "versions"}
    assert (days.date.astype(str).tolist(), days.mine.tolist()) == (["2035-01-16", "2035-01-17"], [1, 2])
    assert (days.peak_kw.max(), days.flex_cost.min() > 0) == (summary["peak_kw"], True)
    for key in ("flex_cost", "flex_cost_bound", "dso_cost", "resource_cost", "ordered_kwh", "losses_kwh", "steps"):
        assert days[key].sum() == pytest.approx(summary[key]), key


def test_agents_show_their_day(model):
    kinds = {kind: len(agents) for kind, agents in model.agents_by_type.items()}
    assert kinds == {HomeAgent: 4, AggregatorAgent: 2, DsoAgent: 1}
    agents, tables = model.datacollector.get_agent_vars_dataframe(), model.to_run().tables
    last = agents.tail(7).set_index("name")
    homes = tables["homes"][tables["homes"].time >= tables["days"].day[1]].groupby("home")
    assert last.power_kw[last.role == "home"].tolist() == pytest.approx(homes.grid_kw.mean().tolist())
    np.testing.assert_array_equal(last.battery_soc[last.role == "home"], homes.battery_soc.nth(-1))
    assert last.groupby("role").power_kw.sum().tolist() == pytest.approx(3 * [last.power_kw["dso"]])
    ledger = tables["ledger"]
    paid = ledger.groupby("payer").amount.sum().sub(ledger.groupby("payee").amount.sum(), fill_value=0)
    assert agents.groupby("name").bill.sum().tolist() == pytest.approx(paid[sorted(last.index)].tolist())


def test_homes_stand_on_their_buses_along_the_cable(model):
    buses = model.to_run().tables["population"].bus.tolist()
    assert [home.cell.coordinate for home in model.homes] == buses
    assert {agent.name for agent in model.homes[1].cell.neighborhood.agents} == {"home-000", "home-002"}
    assert nx.shortest_path_length(model.grid.G, model.dso.cell.coordinate, buses[-1]) == 5


def test_batch_run_has_each_day_with_its_own_agents(model):
    parameters = {"scenario": [small(KEYS)], "mechanism": ["pay-as-bid", "none"]}
    rows = pd.DataFrame(mesa.batch_run(Collecting, parameters, data_collection_period=1, display_progress=False))
    dso = rows[rows.role == "dso"]
    assert (dso.mechanism.tolist(), dso.mine.tolist()) == (2 * ["pay-as-bid"] + 2 * ["none"], [1, 2, 1, 2])
    assert dso.peak_kw.tolist()[:2] == model.datacollector.get_model_vars_dataframe().peak_kw.tolist()
    assert dso.peak_kw.tolist()[2:] == pytest.approx(dso.free_peak_kw.tolist()[2:])


def test_a_phase_can_be_overridden():
    class Silent(FeederModel):
        def request(self):
            self.requests = []

    model = Silent(small(KEYS | {"days": 1}))
    with pytest.raises(InputError, match="call run_model"):
        model.to_run()
    model.step()
    assert (model.summary["ordered_kwh"], model.summary["curtailed_kwh"] > 0) == (0, True)
    with pytest.raises(InputError, match="are over"):
        model.step()


def test_the_seed_and_dotted_keys_change_the_scenario():
    settings = FeederModel("small", 7, **{"homes.ev_share": 1, "grid": "street:1"}).settings
    assert (settings.seed, settings.homes.ev_share, settings.step_minutes) == (7, 1, 30)
    with pytest.raises(InputError, match="did you mean 'days'"):
        FeederModel("small", dais=2)


@pytest.mark.slow
def test_with_several_workers_or_processes_the_collected_data_are_the_same(model):
    spread = Collecting(small(KEYS), workers=2)
    spread.run_model()
    for table in ("get_model_vars_dataframe", "get_agent_vars_dataframe"):
        pd.testing.assert_frame_equal(getattr(spread.datacollector, table)(), getattr(model.datacollector, table)())
    parameters = {"scenario": [small(KEYS)], "seed": [1, 2]}
    rows = mesa.batch_run(FeederModel, parameters, number_processes=2, display_progress=False)
    assert {row["seed"]: row["peak_kw"] for row in rows}[1] == model.summary["peak_kw"]
