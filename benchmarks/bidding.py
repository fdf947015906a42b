"""The time of one hybrid bid under a cap and a ramp, as the Evora homes are multiplied, decomposed and direct."""

import time

from feederflex.agents.aggregator.settings import BiddingKeys
from feederflex.experiments.papers.correa_florez import DAY
from feederflex.experiments.papers.evora import HOMES, Evora
from feederflex.experiments.papers.study import Study, StudyKeys


def timed(homes: int, control: str) -> tuple[float, float, int]:
    """Seconds, planned cost and rounds. The time includes building every home's model and its free plan."""
    evora, settings = Evora(Study(StudyKeys(), False, print), DAY, homes), BiddingKeys.parse({"control": control}, "")
    terms, begin = evora.terms(settings, 30 * homes / HOMES, 10 * homes / HOMES), time.perf_counter()
    outcome = evora.portfolio(settings).best(terms)
    return time.perf_counter() - begin, outcome.cost, outcome.rounds


if __name__ == "__main__":
    timed(HOMES, "decomposed")  # This pays for imports and the one compilation.
    print("homes | decomposed: s, ms a home, rounds | direct: s, ms a home | difference in cost")
    for count in (25, 50, 100, 175, 250):
        (ours_s, cost, rounds), (direct_s, least, _) = timed(count, "decomposed"), timed(count, "direct")
        print(
            f"{count:5} | {ours_s:5.2f} {1000 * ours_s / count:5.1f} {rounds:3} | "
            f"{direct_s:5.2f} {1000 * direct_s / count:5.1f} | {100 * (cost / least - 1):.3f} %"
        )
