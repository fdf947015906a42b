"""The search for the Nash equilibria of a game: pure ones first, and a mixed one where the sellers never settle."""

from dataclasses import dataclass

from .game import Game
from .mixed import MixedSearch
from .outcome import Outcome
from .pure import BestResponseDynamics
from .strategies import Strategies

LEAST_GAIN = 0.05
"""The share of the tolerated regret below which a seller does not bother to move."""


@dataclass(frozen=True)
class Equilibria:
    """`Equilibria` are the result of a search: one outcome to go by, and all that count as equilibria."""

    chosen: Outcome
    """The first pure equilibrium, or else the outcome with the least regret."""
    found: list[Outcome]
    """The outcomes whose regret is within the tolerance."""

    @property
    def has_converged(self) -> bool:
        """Whether the chosen outcome counts as an equilibrium."""
        return any(outcome is self.chosen for outcome in self.found)

    @property
    def payment_range(self) -> tuple[float, float]:
        """The least and the most that the DSO expects to pay in the chosen and the found outcomes."""
        payments = [outcome.payment for outcome in (self.chosen, *self.found)]
        return min(payments), max(payments)


def find_equilibria(game: Game, tolerance: float, by_profit: bool = False) -> Equilibria:
    """Search a game for outcomes whose regret is at most the share `tolerance` of the DSO's expected payment.

    It ends at half that regret. With `by_profit` it goes on to a tenth of that share of the sellers' profits, which
    takes longer, and makes each one's profit accurate.
    """
    strategies = [Strategies(game, seller) for seller in range(len(game.names))]
    least_share = LEAST_GAIN * tolerance / (10 if by_profit else 1)
    dynamics = BestResponseDynamics(game, strategies, least_share)

    def relative_regret(outcome: Outcome) -> float:
        return outcome.regret / game.scale(outcome.payment)

    def is_good_enough(outcome: Outcome) -> bool:
        if by_profit:
            return outcome.regret <= tolerance / 10 * game.scale(outcome.payment - outcome.costs.sum())
        return relative_regret(outcome) <= tolerance / 2

    if game.posts_price and sum(len(own) > 0 for own in game.offers_of) > 1:
        lottery = MixedSearch(game, strategies, least_share).lottery()
        return Equilibria(lottery, [lottery] if relative_regret(lottery) <= tolerance else [])
    outcomes, settled = [], []
    for outcome, is_at_rest in dynamics.outcomes():
        outcomes.append(outcome)
        if is_at_rest:
            settled.append(outcome)
        elif game.pays_as_bid:  # A price war does not depend on who starts it.
            break
    if not settled and not any(map(is_good_enough, outcomes)):
        for outcome in MixedSearch(game, strategies, least_share).outcomes(dynamics.visited):
            outcomes.append(outcome)
            if is_good_enough(outcome):
                break
    chosen = settled[0] if settled else min(outcomes, key=relative_regret)
    return Equilibria(chosen, [outcome for outcome in outcomes if relative_regret(outcome) <= tolerance])
