"""Energy communities and shared assets in whole runs."""

from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from feederflex.experiments import FeederModel, InputError, Scenario, check, init, load_run, run, share
from feederflex.experiments.simulation.world import build_world
from feederflex.market import SHARING_RULES
from support import street

SUMMER = {
    "start": "2035-06-12",
    "days": 1,
    "step_minutes": 60,
    "grid": "street:6:100",
    "mechanism": "none",
    "aggregator": {"count": 2},
    "homes": {"pv_share": 0.5, "passive_share": 0, "flat_share": 1, "people": "frictionless"},
    "measures": {"reinforcement": False, "central": False},
}
"""Homes that pay 12 ct for energy, 9 for the network and 6 of levies, and earn 8 for export."""
BATTERY = {"assets.battery.battery_kwh": 20}


def scenario(**keys):
    return Scenario.load(SUMMER, keys)


@cache
def simulated(sharing="none", response=None, **keys):
    chosen = {} if sharing == "none" else {"community": {"sharing": sharing, "response": response}}
    return run(scenario(**chosen, **keys), progress=False)


def meters(result, column="grid_kw"):
    return result.tables["homes"].pivot(index="time", columns="home", values=column)


def balances(result):
    """What each party has received less what it has paid."""
    ledger = result.tables["ledger"]
    return ledger.groupby("payee").amount.sum().sub(ledger.groupby("payer").amount.sum(), fill_value=0)


def cost(result):
    """All that the members pay, with wear and the hours after the run."""
    members = result.tables["members"]
    return (members.running_cost + members.look_ahead_cost).sum() - balances(result)[members.member.unique()].sum()


def test_sharing_after_the_fact_moves_only_money():
    alone, shared = simulated(), simulated("austria")
    pd.testing.assert_frame_equal(meters(alone), meters(shared))
    kw = meters(alone)
    kwh = np.minimum(kw.clip(lower=0).sum(axis=1), -kw.clip(upper=0).sum(axis=1)).sum()
    assert alone.summary["shared_kwh"] == 0 and shared.summary["shared_kwh"] == pytest.approx(kwh) and kwh > 5
    change = balances(shared).sub(balances(alone), fill_value=0)
    assert change["dso"] == pytest.approx(-0.57 * 0.09 * kwh) == -shared.summary["lost_network_fees"]
    assert change["state"] == pytest.approx(-0.06 * kwh)
    assert change.filter(like="aggregator").sum() == pytest.approx(-(0.12 - 0.08) * kwh)
    assert change[["wholesale", "community"]].abs().max() < 1e-9
    assert change[kw.columns].sum() == pytest.approx(shared.summary["sharing_saving"])
    consumed_kwh = shared.tables["totals"].consumed_kwh.sum()
    gain = shared.summary["community_self_sufficiency"] - alone.summary["self_sufficiency"]
    assert gain == pytest.approx(kwh / consumed_kwh)


@pytest.mark.parametrize("rule", ["shapley", "spain", "italy"])
def test_a_run_bills_as_share_does_its_meters(rule):
    result = simulated(rule)
    weights = dict.fromkeys(meters(result), 1)
    billed = share(meters(result), rule, buy=0.27, sell=0.08, network_fee=0.09, levies=0.06, unit="kW", weights=weights)
    assert dict(-balances(result)[list(billed.bills)]) == pytest.approx(billed.bills)


def test_vat_and_mixed_contracts_leave_the_state_and_the_suppliers_with_their_due():
    keys = {"tariff.vat": 0.2, "homes.flat_share": 0.5, "aggregator.steers": False}
    alone, shared = simulated(**keys), simulated("france", **keys)
    members = shared.tables["members"].set_index("member")
    change = balances(shared).sub(balances(alone), fill_value=0)
    assert list(-balances(alone)[members.index]) == pytest.approx(list(members.alone))
    assert list(change[members.index]) == pytest.approx(list(members.saving))
    assert change["dso"] == pytest.approx(0) and change["state"] < -1.2 * 0.06 * members.received_kwh.sum()


def test_responding_gains_more_than_sharing_after_the_fact_and_the_joint_optimum_most():
    keys = {"forecast": "perfect", "days": 2}
    fact, joint = (simulated("mid-market", response, **keys) for response in (None, "joint-optimum"))
    for other in (simulated("mid-market", "expected-price", **keys), simulated("double-auction", **keys)):
        assert cost(joint) < cost(other) < cost(fact)
        assert other.summary["shared_kwh"] > fact.summary["shared_kwh"]
        assert other.summary["shortfall_kwh"] <= fact.summary["shortfall_kwh"] + 1e-6
    searches = joint.tables["joint_optima"]
    assert len(searches) == 4 and (searches.bound <= searches.cost + 1e-6).all()


def test_an_auction_sells_surplus_to_homes_that_would_not_have_used_it_at_prices_between_the_outside_options():
    fact, bids = simulated("double-auction", "after-the-fact"), simulated("double-auction")
    assert set(fact.tables["sharing"].price_per_kwh.dropna().round(6)) <= {0.08, 0.27}
    steps = bids.tables["sharing"].dropna()
    assert steps.price_per_kwh.between(0.08 - 1e-9, 0.27 + 1e-9).all()
    assert steps.price_per_kwh.between(0.081, 0.269).any()
    assert (steps.shared_kw <= steps[["import_kw", "export_kw"]].min(axis=1) + 1e-9).all()
    assert (
        fact.summary["shared_kwh"] < bids.summary["shared_kwh"] > simulated("zero-intelligence").summary["shared_kwh"]
    )


def test_a_shared_battery_stores_only_real_surplus_and_leaves_the_homes_as_they_were():
    result = simulated("mid-market", **BATTERY)
    kw = meters(result)
    battery, others = kw.pop("battery"), kw.sum(axis=1)
    pd.testing.assert_frame_equal(kw, meters(simulated()))
    assert battery.max() > 1 and battery.min() < -1
    assert (battery.clip(lower=0) <= (-others).clip(lower=0) + 1e-6).all()
    for key in ("self_sufficiency", "emissions_kg"):
        assert result.summary[key] == pytest.approx(simulated().summary[key])
    assert result.summary["homes"] == 6 and list(result.tables["population"].is_asset) == 6 * [False] + [True]
    # It keeps only what its wear has cost, and its profit or loss goes to the homes.
    assert balances(result)["battery"] == pytest.approx(0.02 * -battery.clip(upper=0).sum())
    assert result.tables["members"].dividend.sum() == pytest.approx(result.summary["asset_income"])
    assert balances(result)["community"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("charging_fee", "home_fee", "gain_ct"), [(0, 0, 17), (0, 0.12, 6.2), (None, 0.12, -5.8)])
def test_a_stored_kwh_gains_what_was_worked_out_by_hand_under_no_single_and_double_fees(
    charging_fee, home_fee, gain_ct
):
    keys = {
        "tariff": {
            "flat_per_kwh": 0.18,
            "network_fee_per_kwh": 0.12,
            "levies_per_kwh": 0,
            "fixed_feed_in_per_kwh": 0.1,
        },
        "community": {"sharing": "mid-market", "network_relief": 1 - home_fee / 0.12},
        "forecast": "perfect",
    }
    battery = {"battery_kwh": 1, "efficiency": 0.9**0.5, "wear_per_kwh": 0, "charging_fee_per_kwh": charging_fee}
    without, with_it = (run(scenario(**keys, assets=own), progress=False) for own in ({}, {"battery": battery}))
    charged_kwh = meters(with_it).battery.clip(lower=0).sum()
    if gain_ct < 0:
        assert charged_kwh == pytest.approx(0, abs=1e-6)
    else:
        assert charged_kwh > 0.9
        assert 100 * (cost(without) - cost(with_it)) / charged_kwh == pytest.approx(gain_ct, abs=0.3)


@pytest.mark.parametrize("owner", ["dso", "aggregator"])
def test_an_asset_of_anothers_pays_its_own_fees_and_hands_over_its_profit(owner):
    keys = {"pv_kwp": 10, "battery_kwh": 10, "bus": 5, "owner": owner, "aggregator": "aggregator-2"}
    fees = {"charging_fee_per_kwh": 0.001, "discharging_fee_per_kwh": 0.002}
    result = run(scenario(assets={"plant": keys | fees}), progress=False)
    kw, ledger = meters(result).plant, result.tables["ledger"].set_index(["payer", "payee", "kind"]).amount
    assert ledger["plant", "dso", "network_fee"] == pytest.approx(0.001 * kw[kw > 0].sum() - 0.002 * kw[kw < 0].sum())
    assert ("plant", "state", "levies") not in ledger
    assert ledger["plant", {"dso": "dso", "aggregator": "aggregator-2"}[owner], "asset_income"] > 1
    assert result.tables["population"].set_index("home").bus["plant"] == 5 and result.summary["shared_kwh"] == 0


def test_a_shared_battery_sells_flexibility_and_the_gains_count_it_as_its_owners():
    keys = {"grid": "street:6:18", "mechanism": "pay-as-bid", "mechanism.sellers": "homes", "homes.pv_share": 1}
    keys |= {
        "homes.pv_kwp": (9, 10),
        "homes.passive_share": 1,
        "forecast": "perfect",
        "assets.battery.battery_kwh": 100,
    }
    sells, refuses = (
        simulated("mid-market", **keys, **{"assets.battery.sells_flexibility": on}) for on in (True, False)
    )
    paid = sells.tables["ledger"].query("payer == 'dso' and kind == 'flexibility'")
    assert list(paid.payee) == ["battery"] and refuses.summary["dso_cost"] == 0
    assert sells.summary["congestion_kwh"] == 0 and refuses.summary["congestion_kwh"] > 5
    gains = sells.tables["gains"].set_index("party")
    assert "battery" not in gains.index and gains.received["community"] == pytest.approx(paid.amount.sum(), rel=0.3)
    assert gains.received.sum() == pytest.approx(0, abs=1e-9)


def test_sharing_after_the_fact_changes_who_gains_by_a_market_but_not_what_that_costs_in_resources():
    keys = {"grid": "street:6:9", "mechanism": "pay-as-bid", "homes.pv_kwp": (9, 10), "forecast": "perfect"}
    alone, shared = simulated(**keys), simulated("mid-market", **keys)
    assert abs(shared.summary["gain_communities"]) > 0.05 and alone.summary["gain_communities"] == 0
    assert shared.summary["resource_cost"] == pytest.approx(alone.summary["resource_cost"])
    # All fees are waived, so the DSO gives up 9 of the 19 ct that a further shared kWh gains.
    more_for_dso = shared.summary["gain_dso"] - alone.summary["gain_dso"]
    assert more_for_dso == pytest.approx(-9 / 19 * shared.summary["gain_communities"])


def test_several_communities_stand_beside_non_members_who_bear_a_part_of_the_lost_fees():
    others = {"north": {"sharing": "marginal", "members": ["home-000", "home-001"]}}
    result = run(scenario(community={"sharing": "mid-market", "share": 0.75}, communities=others), progress=False)
    homes = result.tables["population"].set_index("home").community
    assert dict(homes.value_counts()) == {"community": 3, "north": 2, "": 1} and homes["home-001"] == "north"
    table = result.tables["communities"].set_index("community")
    assert table.in_core["north"] == "yes" and table.shared_kwh.sum() == pytest.approx(result.summary["shared_kwh"])
    imported, lost = result.tables["totals"].set_index("home").import_kwh, result.summary["lost_network_fees"]
    part = imported[homes == ""].sum() / (imported.sum() - result.summary["shared_kwh"])
    assert result.summary["non_members_cost"] == pytest.approx(lost * part) and lost > 0


def test_a_community_over_two_feeders_joins_them_unless_it_is_one_for_each(tmp_path):
    pp.to_json(
        pp.toolbox.merge_nets(street(3), street(3), validate=False, std_prio_on_net1=True, net2_reindex_log_level=None),
        tmp_path / "two.json",
    )
    keys = {"grid.network": str(tmp_path / "two.json"), "community": "mid-market", "homes.pv_share": 0.7}
    one, two = (run(scenario(**keys, **{"community.per_feeder": each}), progress=False) for each in (False, True))
    assert any("reaches over several feeders" in note for note in one.summary["warnings"])
    assert list(two.tables["communities"].community) == ["community-1", "community-2"]
    assert 0 < two.summary["shared_kwh"] <= one.summary["shared_kwh"]


@pytest.mark.slow
@pytest.mark.parametrize("community", ["double-auction", {"sharing": "austria", "response": "joint-optimum"}])
def test_workers_and_a_stop_change_nothing(community, tmp_path):
    case = scenario(days=2, community=community, grid="street:6:25", mechanism="pay-as-bid", **BATTERY)
    whole = run(case, workers=1, progress=False)

    def stop(doing, days_done):
        if days_done > 1.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(case, tmp_path, workers=2, progress=stop)
    run(case, tmp_path, workers=2, resume=True, progress=False)
    for name in ("homes", "members", "sharing", "ledger"):
        pd.testing.assert_frame_equal(load_run(tmp_path).tables[name], whole.tables[name], check_dtype=False)
    assert "What did sharing bring?" in (tmp_path / "report.html").read_text()


def test_a_users_rule_serves_in_a_run_and_in_the_mesa_model():
    SHARING_RULES.register("free")(lambda period: period.at_price(0.0))
    model = FeederModel(scenario(community={"sharing": "free", "response": "expected-price"}, days=2))
    model.run_model()
    summary = model.to_run().summary
    assert model.datacollector.get_model_vars_dataframe().shared_kwh.sum() == pytest.approx(summary["shared_kwh"])
    assert "sharing rule free" in summary["versions"] and "sharing" not in set(model.to_run().tables["ledger"].kind)
    assert [agent.role for agent in model.communities] == ["community"]


def test_a_homes_table_leaves_the_assets_to_their_keys(tmp_path):
    init(tmp_path / "study.yaml", scenario(community="mid-market", **BATTERY), homes=tmp_path / "homes.csv")
    world = build_world(Scenario.load(tmp_path / "study.yaml"))
    assert (len(world.homes), len(world.communities[0].members)) == (6, 7)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"community": "mid-markt"}, "did you mean 'mid-market'"),
        ({"community": {"sharing": "marginal", "response": "bids"}}, "bid only in an auction"),
        ({"community": {"sharing": "spain", "response": "joint-optimum"}}, "needs all to be shared"),
        ({"community": {"sharing": "marginal", "members": ["home-1"]}}, "'home-1' is not known; did you mean"),
        ({"community": {"sharing": "marginal", "members": ["home-001"]}}, "has 1 member"),
        ({"community": {"sharing": "static-key", "weights": {"x": 1}}}, "'x' is no member"),
        ({"community": "marginal", "communities.north": {"sharing": "marginal"}}, "would both have all homes"),
        ({"communities": {name: {"members": ["home-000", "home-001"]} for name in "ab"}}, "in two communities"),
        ({"communities.dso": {"share": 1}}, "two parties are called 'dso'"),
        ({"community": "supply-demand-ratio", "tariff.feed_in_per_kwh": -0.01}, "not defined for negative prices"),
        (BATTERY, "there is no community"),
        ({"community": "italy", **BATTERY}, "would earn the incentive twice"),
        ({"community": {"sharing": "spain", "response": "expected-price", "pays_for": "allotted"}}, "no price to plan"),
        ({"community": "marginal", "assets.battery.bus": 0, **BATTERY}, "no low-voltage bus"),
    ],
)
def test_bad_keys_are_refused_before_the_run(keys, message):
    with pytest.raises(InputError, match=message):
        check(scenario(**keys))


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"community.response": "joint-optimum"}, "is none, so these keys have no effect: community.response."),
        ({"community": {"sharing": "marginal", "price_per_kwh": 0.1}}, "these keys have no effect: price_per_kwh."),
        ({"community": {"sharing": "marginal", "response": "expected-price"}}, "take it as given overshoot"),
        ({"assets.battery.battery_kwh": 0}, "The asset battery has neither"),
        (
            {
                "community": "france",
                "tariff.feed_in_bonus_per_kwh": 0.2,
                **BATTERY,
                "assets.battery.charging_fee_per_kwh": 0,
            },
            "can resell energy from the grid",
        ),
    ],
)
def test_doubtful_keys_are_warned_of(keys, warning):
    assert any(warning in note for note in check(scenario(**keys))["warnings"])


def test_a_battery_that_trades_at_spot_sells_no_more_than_it_has_bought_and_is_no_non_member():
    keys = {"assets.trader": {"battery_kwh": 30, "owner": "dso", "charging_fee_per_kwh": 0.001}, "community": "austria"}
    result = run(scenario(**keys, **{"tariff.feed_in_bonus_per_kwh": 0.1}), progress=False)
    kw, spot = meters(result).trader, result.tables["feeder"].spot_per_kwh.to_numpy()
    assert 10 < -kw[kw < 0].sum() <= 0.95**2 * kw[kw > 0].sum() + 1e-6
    feed_in = result.tables["ledger"].query("kind == 'feed_in' and payee == 'trader'").amount.sum()
    assert feed_in == pytest.approx(-kw.clip(upper=0) @ spot) and result.summary["non_members_cost"] == 0


def test_a_battery_pays_the_homes_peak_fee_unless_it_has_a_fee_of_its_own():
    def peak_fee(charging_fee):
        keys = {
            "community": "mid-market",
            "tariff.peak.price_per_kw": 0.01,
            "assets.battery.charging_fee_per_kwh": charging_fee,
        }
        return (
            run(scenario(**BATTERY | keys), progress=False)
            .tables["ledger"]
            .query("payer == 'battery' and kind == 'peak_fee'")
        )

    assert len(peak_fee(None)) == 1 and peak_fee(0).empty


def test_under_one_medium_voltage_bus_each_transformer_has_its_own_community_with_its_own_assets(tmp_path):
    net = street(2)
    busbar = pp.create_bus(net, 0.4, name="second")
    pp.create_transformer(net, 0, busbar, "0.25 MVA 20/0.4 kV")
    for _ in range(2):
        pp.create_load(net, busbar, 0.001)
    pp.to_json(net, tmp_path / "two.json")
    community = {"sharing": "static-key", "per_feeder": True, "weights": {"home-000": 1, "home-003": 2}}
    keys = {"grid.network": str(tmp_path / "two.json"), "assets.plant": {"pv_kwp": 5, "bus": "second"}}
    first, second = build_world(scenario(community=community, **keys)).communities
    assert [member.name for member in second.members] == ["home-002", "home-003", "plant"]
    assert (first.keys.weights, second.keys.weights) == ({"home-000": 1}, {"home-003": 2})
