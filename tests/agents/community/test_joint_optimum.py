"""The joint optimum of a community against one MILP of all its members."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from feederflex.agents.aggregator.direct import DirectControl
from feederflex.agents.community.joint_optimum import JointPlans, _nothing_bought
from feederflex.agents.home.agent import HomeAgent
from feederflex.experiments import Scenario
from feederflex.experiments.simulation.model import Simulation
from feederflex.experiments.simulation.world import build_world
from feederflex.market.sharing.terms import SharingTerms

FIVE_HOMES = {
    "start": "2035-05-14",
    "days": 1,
    "step_minutes": 60,
    "horizon_hours": 26,
    "forecast": "perfect",
    "mechanism": "none",
    "grid": "street:5:100",
    "homes": {"passive_share": 0, "pv_share": 0.4, "battery_share": 0.2, "habits": "nightly"},
    "community": {"sharing": "austria", "response": "joint-optimum"},
    "assets": {"battery": {"battery_kwh": 20, "charging_fee_per_kwh": 0.01}},
}
ONLY_STORES = {f"homes.{thing}_share": 0 for thing in ("ev", "heat_pump", "tank", "appliance")}


def at_midnight(keys):
    """The model, its community, and that community's drafts at the start of the first day."""
    model = Simulation(build_world(Scenario.load(FIVE_HOMES, keys)))
    model.bid()
    model._open_day()
    community = model.communities[0]
    model.pool.call_all(HomeAgent.open_drafts, 0, False)
    return model, community, community._drafts(model.day, model.world.prices.real(model.day), 0)


def optimum(community, drafts):
    return JointPlans(drafts, community._terms).optimum(gap=0.002, max_rounds=200, guess_per_kwh=None)[1]


def by_hand(model):
    """Write PV, batteries, meters and shared energy as one MILP, from the keys alone, and return its least cost."""
    spot, steps, tariff = model.world.prices.real(model.day), 26, model.settings.tariff
    columns, rows = [], []

    def variables(low, high, cost=0.0, whole=False):
        first = len(columns)
        columns.extend(zip(*(np.broadcast_to(one, steps) for one in (low, high, cost, whole)), strict=True))
        return np.arange(first, first + steps)

    # Austria waives 57 % of the network fee and all levies. The battery pays 1 ct in place of the other 43 %.
    waived = 0.57 * tariff.network_fee_per_kwh + tariff.levies_per_kwh
    imports, exports = [], []
    for home, spec in zip(model.homes, model.world.home_specs, strict=True):
        real, battery = home.household.forecasts.real[:steps], spec.equipment.battery
        stays = 0.01 if spec.is_asset else 0.43 * tariff.network_fee_per_kwh
        imports.append(bought := variables(0, 30, spot + tariff.markup_per_kwh + waived + stays))
        exports.append(sold := variables(0, 30, -spot))
        pv, is_importing = variables(0, real.pv_kw), variables(0, 1, whole=True)
        balance = [{bought[t]: 1, sold[t]: -1, pv[t]: 1} for t in range(steps)]
        rows += [({bought[t]: 1, is_importing[t]: -30}, -np.inf, 0) for t in range(steps)]
        rows += [({sold[t]: 1, is_importing[t]: 30}, -np.inf, 30) for t in range(steps)]
        if battery:
            size, power, eta = battery.capacity_kwh, battery.power_kw, battery.efficiency
            charge, discharge = variables(0, power), variables(0, power, battery.wear_per_kwh)
            stored = variables(np.r_[np.full(steps - 1, battery.soc_min), battery.soc_start] * size, size)
            is_charging, start_kwh = variables(0, 1, whole=True), home.home_state.states[home.house.battery]
            for t in range(steps):
                balance[t] |= {charge[t]: -1, discharge[t]: 1}
                before, level = ({stored[t - 1]: -1}, 0) if t else ({}, start_kwh)
                rows.append(({stored[t]: 1, charge[t]: -eta, discharge[t]: 1 / eta} | before, level, level))
                rows.append(({charge[t]: 1, is_charging[t]: -power}, -np.inf, 0))
                rows.append(({discharge[t]: 1, is_charging[t]: power}, -np.inf, power))
        rows += [(balance[t], real.load_kw[t], real.load_kw[t]) for t in range(steps)]
    shared = variables(0, np.inf, -(tariff.markup_per_kwh + waived))
    for side in (imports, exports):
        rows += [({shared[t]: 1} | {meter[t]: -1 for meter in side}, -np.inf, 0) for t in range(steps)]
    matrix = np.zeros((len(rows), len(columns)))
    for row, (entries, _, _) in zip(matrix, rows, strict=True):
        row[list(entries)] = list(entries.values())
    low, high, cost, whole = np.array(columns, float).T
    limits = LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows])
    return milp(cost, constraints=limits, integrality=whole, bounds=Bounds(low, high), options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("seed", [1, 2])
def test_five_homes_and_a_shared_battery_reach_the_optimum_of_a_milp_written_by_hand(seed):
    model, community, drafts = at_midnight(ONLY_STORES | {"seed": seed})
    found, best = optimum(community, drafts), by_hand(model)
    alone = sum(plan.cost for plan in drafts.with_terms({}).values())
    assert best < alone - 1
    assert found.closed and found.bound <= best + 1e-3
    assert found.cost == pytest.approx(best, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_all_devices_it_matches_the_members_own_blocks_solved_as_one_milp(seed):
    model, community, drafts = at_midnight({"seed": seed})
    found, gain = optimum(community, drafts), drafts.gain_per_kwh
    plans = drafts.under(dict.fromkeys(range(6), SharingTerms.uncapped(gain, 0 * gain)))
    models = [home.planner.scheduler.disclose_model() for home in model.homes]
    best = DirectControl(list(plans.values()), models, gap=0).best(_nothing_bought(1.0, gain, 0 * gain))
    assert found.bound <= best.cost + 1e-3
    assert best.cost - best.gap - 1e-3 <= found.cost <= best.cost + 0.05
