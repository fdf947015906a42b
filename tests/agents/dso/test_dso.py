import numpy as np
import pytest

from feederflex.agents.dso.background import background_of
from feederflex.agents.dso.curtailment import Curtailment
from feederflex.agents.home.step import Intent
from feederflex.grid.flow.power_flow import PowerFlow
from feederflex.grid.flow.security import SecurityAnalysis
from feederflex.grid.limits import Limits
from feederflex.grid.networks.loading import as_feeder
from feederflex.market.standing import StandingLimits
from support import street


def curtail(intents, standing=None, net=None):
    """The cuts, and the usage of the worst limit after them."""
    security = SecurityAnalysis(PowerFlow(as_feeder(net or street(), "test")), Limits())
    background = background_of(intents, 1, np.zeros((0, 1)))
    cuts_kw = Curtailment(security, (standing or StandingLimits()).caps_kw, intents, background).cuts_kw()
    after_kw = np.array([[intent.grid_kw] for intent in intents]) - cuts_kw[:, None]
    return cuts_kw, security.usage(after_kw, background).max()


def test_nothing_is_cut_within_the_limits():
    assert not curtail(5 * [Intent(5, 0, 4, 0)])[0].any()


@pytest.mark.parametrize(
    "intent",
    [Intent(9, 0, 8, 0), Intent(-9, 0, 1, 10), Intent(300, 0, 299, 0), Intent(9, 0, 30, 21)],
    ids=["import", "export", "no convergence", "a full cut would overload the other way"],
)
def test_the_cut_is_just_enough(intent):
    cuts_kw, usage = curtail(5 * [intent])
    assert (np.sign(cuts_kw) == np.sign(intent.grid_kw)).all()
    assert 0.995 < usage <= 1


def test_what_cannot_be_dimmed_stays_a_violation():
    cuts_kw, usage = curtail(5 * [Intent(9, 0, 1, 0)])
    assert cuts_kw == pytest.approx(np.ones(5))
    assert usage > 1.3


def test_homes_upstream_of_an_overloaded_line_are_spared():
    net = street(transformer_kva=400)
    net.line.loc[3, "max_i_ka"] = 0.02
    cuts_kw, usage = curtail(5 * [Intent(9, 0, 8, 0)], net=net)
    assert (cuts_kw > 0).tolist() == [False, False, False, True, True]
    assert usage <= 1


def test_a_standing_cap_is_enforced():
    cuts_kw, _ = curtail(
        [Intent(6, 0, 6, 0), Intent(4, 0, 2, 0), *3 * [Intent(1, 0, 0, 0)]], StandingLimits(import_cap_kw=9)
    )
    assert cuts_kw == pytest.approx([3, 1, 0, 0, 0])


@pytest.mark.parametrize(
    ("cap_kw", "cuts_kw"), [(24, [0, 0, 0, 0, 1]), (18, [4, 0, 0, 0, 5]), (14, [4, 4, 0, 0, 5])], ids=str
)
def test_chargers_at_their_minimum_are_switched_off_last_and_one_at_a_time(cap_kw, cuts_kw):
    intents = [*4 * [Intent(5, 0, 4, 0, at_minimum_kw=4)], Intent(5, 0, 5, 0)]
    assert curtail(intents, StandingLimits(import_cap_kw=cap_kw))[0] == pytest.approx(cuts_kw)


def test_one_charger_is_switched_off_for_a_slightly_overloaded_transformer():
    cuts_kw, usage = curtail(5 * [Intent(6.1, 0, 5, 0, at_minimum_kw=5)])
    assert sorted(cuts_kw) == pytest.approx([0, 0, 0, 0, 5])
    assert usage < 1
