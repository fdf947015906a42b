"""The direct model against the paper's equations and hand arithmetic, and decomposed bidding against that."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyomo.environ as pyo
import pytest

from feederflex.agents.aggregator.curves import DemandCurve, own_price_curves, scenario_curves, supply_curve
from feederflex.agents.aggregator.decomposed import DecomposedPortfolio
from feederflex.agents.aggregator.direct import DirectControl
from feederflex.agents.aggregator.expectations import Prices
from feederflex.agents.aggregator.position import BidTerms
from feederflex.agents.aggregator.settings import BiddingKeys
from feederflex.experiments.papers.evora import Evora, equipment
from feederflex.experiments.papers.study import Study, StudyKeys
from feederflex.market.messages import Signal
from feederflex.market.standing import Corridor
from support import ems_for

DIRECT = BiddingKeys(control="direct")
both_ways = pytest.mark.parametrize("control", ["direct", "decomposed"])


@pytest.fixture(scope="module")
def evora():
    return Evora(Study(StudyKeys(), False, print), date(2017, 12, 5))


def papers_model(evora, terms):
    """Equations 1 to 21 as printed, but for the closed form of the robust terms and the tank's exact decay."""
    m, hours, prices, corridor = pyo.ConcreteModel(), range(24), terms.prices, terms.corridor
    m.rules, m.x = pyo.ConstraintList(), pyo.VarList()

    def series(low, high):
        new = [m.x.add() for _ in hours]
        for variable in new:
            variable.bounds = (low, high)
        return new

    net = list(terms.margin_kw)
    for number, forecasts in enumerate(evora._outlooks):
        owns, seen = equipment(number, True, True), forecasts.forecast(slice(0, 24), -12, 0.5)
        net = [net[t] + seen.load_kw[t] - seen.pv_kw[t] for t in hours]
        if battery := owns.battery:
            charge, discharge, x = (
                series(0, battery.power_kw),
                series(0, battery.power_kw),
                series(0, battery.capacity_kwh),
            )
            for t in hours:
                m.rules.add(x[t] == x[t - 1] + 0.95 * charge[t] - discharge[t] / 0.95)
                net[t] += charge[t] - discharge[t]
        if owns.tank:
            heat, y, kept = series(0, 1.5), series(0, 3), np.exp(-1 / 197.8344)
            for t in hours:
                m.rules.add(y[t] == kept * y[t - 1] + 197.8344 * (1 - kept) * (heat[t] - seen.hot_water_kw[t]))
                net[t] += heat[t]
    g, short, long = series(corridor.lower_kw[0], corridor.upper_kw[0]), series(0, None), series(0, None)
    for t in hours:
        m.rules.add(g[t] + short[t] - long[t] == net[t])
        m.rules.add((corridor.lower_kw[t], net[t], corridor.upper_kw[t]))
        for power in (g, net):
            m.rules.add((-corridor.step_kw, power[t] - power[t - 1], corridor.step_kw))
    costs = (
        sum(prices.spot[s, t] * g[t] + prices.short[s, t] * short[t] - prices.long[s, t] * long[t] for t in hours)
        for s in range(10)
    )
    m.cost = pyo.Objective(expr=sum(p * cost for p, cost in zip(prices.probability, costs, strict=True)))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return pyo.value(m.cost)


@pytest.mark.parametrize(("cap_kw", "ramp"), [(500, 500), (30, 10)])
def test_the_direct_model_is_the_papers(evora, cap_kw, ramp):
    terms = evora.terms(DIRECT, cap_kw, ramp)
    assert evora.portfolio(DIRECT).best(terms).cost == pytest.approx(papers_model(evora, terms), abs=1e-3)


@pytest.mark.parametrize("strategy", ["deterministic", "hybrid", "cvar"])
@pytest.mark.parametrize(("cap_kw", "ramp"), [(None, None), (40, None), (30, 10)])
def test_decomposed_and_direct_bidding_agree(evora, strategy, cap_kw, ramp):
    settings = BiddingKeys(strategy=strategy)
    terms = evora.terms(settings, cap_kw, ramp)
    ours, direct = (
        evora.portfolio(settings.model_copy(update={"control": way})).best(terms) for way in ("decomposed", "direct")
    )
    assert ours.closed
    assert ours.objective == pytest.approx(direct.objective, rel=0.0005)
    assert ours.cost == pytest.approx(direct.cost, rel=0.005)
    assert np.max(terms.corridor.excess_kw(ours.net_kw)) < 1e-6
    assert ours.plans_kw.sum(axis=0) + terms.margin_kw == pytest.approx(ours.net_kw, abs=1e-6)


@both_ways
def test_one_scenario_with_gamma_0_is_the_deterministic_model(evora, control):
    hybrid = BiddingKeys(control=control, scenarios=1, gamma_load=0, gamma_hot_water=0)
    one, other = (
        evora.portfolio(s).best(evora.terms(s, 40, 20))
        for s in (hybrid, BiddingKeys(control=control, strategy="deterministic"))
    )
    assert (one.cost, one.position_kw.tolist()) == (other.cost, other.position_kw.tolist())


@both_ways
def test_cost_never_falls_as_a_cap_or_a_ramp_tightens(evora, control):
    settings = BiddingKeys(control=control)
    portfolio = evora.portfolio(settings)
    for limits in ([(kw, None) for kw in (None, 70, 50, 35, 25)], [(None, ramp) for ramp in (None, 60, 30, 10, 3)]):
        assert (np.diff([portfolio.best(evora.terms(settings, *limit)).cost for limit in limits]) > 0).all()


@both_ways
@pytest.mark.parametrize("key", ["gamma_load", "gamma_hot_water"])
def test_cost_never_falls_as_gamma_rises(evora, control, key):
    rising = [BiddingKeys(control=control, **{key: gamma}) for gamma in (0, 0.3, 0.6, 1)]
    assert evora.terms(DIRECT).prices.mean_spot.min() > 0
    assert (np.diff([evora.portfolio(settings).best(evora.terms(settings)).cost for settings in rising]) > 0).all()


def test_more_weight_on_the_tail_lowers_it_at_a_higher_mean(evora):
    portfolio = evora.portfolio(DIRECT)
    outcomes = [portfolio.best(evora.terms(BiddingKeys(strategy="cvar", risk_weight=weight))) for weight in (0, 0.5, 1)]
    assert (np.diff([o.tail_cost for o in outcomes]) < 0).all()
    assert (np.diff([o.cost for o in outcomes]) > 0).all()


def by_hand(control, spot=((0.1, 0.2, 0.3),), premium=(0.05, -0.05), load_kw=2, **changes):
    """Three hours, a load, and a car that needs 6 kWh at up to 5 kW."""
    spot = np.array(spot, dtype=float)
    prices = Prices(spot, spot + premium[0], spot + premium[1], np.full(len(spot), 1 / len(spot)))
    stay = {"arrive": "12:00", "depart": "15:00", "soc_arrive": 0.5, "soc_depart": 0.6}
    home = {
        "load_kw": load_kw,
        "evs": [{"capacity_kwh": 60, "power_kw": 5, "efficiency": 1, "soc_max": 0.6, "stays": [stay]}],
    }
    ems, _, _ = ems_for({"steps": 3, "tariff": {"buy": prices.mean_spot, "sell": prices.mean_spot}, "home": home})

    def query(signals):
        return {0: ems.schedule(signals[0]).offered(signals[0])}

    free = [query({0: Signal()})[0]]
    portfolio = (
        DirectControl(free, [ems.disclose_model()], 1e-6)
        if control == "direct"
        else DecomposedPortfolio(free, query, 1e-6, 100)
    )
    return portfolio, replace(
        BidTerms(1.0, prices, prices.mean_spot, np.zeros(3), Corridor.open(3), 1.0, 3.0), **changes
    )


def best(*given, **changes):
    portfolio, terms = by_hand(*given, **changes)
    return portfolio.best(terms)


@both_ways
def test_it_buys_its_plan_unless_imbalance_is_expected_to_pay(control):
    assert best(control).position_kw == pytest.approx([7, 3, 2])
    cheap = best(control, premium=(-0.02, -0.02))
    assert (cheap.position_kw, cheap.cost) == (pytest.approx([6, 2, 1]), pytest.approx(0.7 + 0.6 + 0.6 - 0.06))


@both_ways
def test_it_follows_a_trajectory_and_a_ramp_from_the_day_before(control):
    course = Corridor(np.array([-np.inf, -np.inf, 4.5]), np.array([np.inf, np.inf, 5]))
    assert best(control, corridor=course).net_kw == pytest.approx([5.5, 2, 4.5], abs=1e-6)
    assert best(control, corridor=replace(Corridor.open(3), step_kw=3, before_kw=1)).net_kw == pytest.approx(
        [4, 5.5, 2.5], abs=0.05
    )


@both_ways
def test_a_cap_that_cannot_be_met_gives_the_closest_plan_and_a_position_within_it(control):
    outcome = best(control, corridor=Corridor(np.full(3, -np.inf), np.full(3, 3.0)))
    assert outcome.net_kw == pytest.approx([4, 4, 4], abs=0.05)
    assert outcome.position_kw == pytest.approx([3, 3, 3])


@both_ways
def test_a_weight_on_the_tail_gives_up_the_hour_that_may_be_dear(control):
    spot = ((0, 0.2, 0.21), (0.36, 0.2, 0.21))
    assert best(control, spot, load_kw=0, open_kw=0).net_kw == pytest.approx([5, 1, 0])
    careful = best(control, spot, load_kw=0, open_kw=0, risk_weight=0.5, risk_level=0.5)
    assert (careful.net_kw, careful.tail_cost) == (pytest.approx([0, 5, 1], abs=1e-6), pytest.approx(1.21))


@both_ways
def test_a_demand_curve_steps_down_where_other_hours_become_cheaper(control):
    portfolio, terms = by_hand(control)
    (curve,) = own_price_curves(portfolio, terms, slice(1, 2), np.array([[0.05] * 3, [0.35] * 3]), 4)
    assert (curve.per_kwh, curve.kw) == (pytest.approx([0.05, 0.15, 0.25, 0.35]), pytest.approx([7, 3, 3, 2]))
    assert [curve.cleared_kw(price) for price in (-1, 0.1, 9)] == pytest.approx([7, 5, 2])


@both_ways
def test_scenario_curves_do_not_cut_demand_when_all_hours_are_dear(control):
    portfolio, terms = by_hand(control, ((0.1, 0.2, 0.3), (0.5, 0.6, 0.7)))
    assert [curve.cleared_kw(0.7) for curve in scenario_curves(portfolio, terms, 3)] == pytest.approx([7, 3, 2])


def test_a_curve_is_made_monotone_by_the_least_change():
    curve = DemandCurve.through(0, np.array([0.3, 0.1, 0.2, 0.3]), np.array([1.0, 4, 6, 3]), np.array([1.0, 3, 1, 1]))
    assert (curve.per_kwh.tolist(), curve.kw) == ([0.1, 0.2, 0.3], pytest.approx([4.5, 4.5, 2]))


@both_ways
def test_a_supply_curve_is_the_cost_of_the_next_best_hours(control):
    """The second hour charges 1 kW. That can go to the third, and up to 4 kW can come from the first."""
    portfolio, terms = by_hand(control)
    points = supply_curve(portfolio, terms, portfolio.best(terms), slice(1, 2), 2)
    expected = [(-1, 0.1), (-0.5, 0.05), (0, 0), (2, 0.2), (4, 0.4)]
    assert np.array([(point.kw, point.cost) for point in points]) == pytest.approx(np.array(expected), abs=0.005)
