"""A bidder of your own: a seller that keeps moving its mark-up in one direction while its profit grows."""

from pydantic import Field

from feederflex.experiments import Scenario, run
from feederflex.market import BIDDERS, Bid, Bidder, SellerResult, SellerView


@BIDDERS.register("derivative-follower")
class DerivativeFollower(Bidder):
    """Moves its mark-up by one step after each auction, and turns round whenever its profit has fallen."""

    step: float = Field(0.2, gt=0, le=1, description="By how much it moves its mark-up at a time")

    def bid(self, seller: SellerView) -> Bid:
        return Bid(markup=seller.memory.get("markup", self.step))

    def learn(self, seller: SellerView, result: SellerResult) -> None:
        memory, profit = seller.memory, result.pay - result.cost
        direction = memory.get("direction", 1)
        if profit < memory.get("profit", 0):
            direction = -direction
        markup = min(max(result.markup + direction * self.step, 0), 5)
        memory.update(profit=profit, direction=direction, markup=markup)


if __name__ == "__main__":
    result = run(Scenario.load("small", {"mechanism.bidder": "derivative-follower", "days": 3, "step_minutes": 60}))
    print(result.tables["sellers"][["day", "seller", "markup", "cost", "pay"]])
