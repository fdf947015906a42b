"""The opening of a run's report: whether there was congestion, what the mechanism changed and cost, and who paid.

`page.render` calls `answer`. A text that is only ever added to another begins with a space.
"""

from ...agents.community.membership import titled
from ..results.run import RunResults
from ..results.sharing import leaving_in_words
from ..results.tables.congestion import congestion
from .chart import PARTIES

NAMED_COMMUNITIES = 3
HALF_CENT = 0.005
"""The least amount of money that is mentioned, since a smaller one would print as 0.00."""


def answer(run: RunResults) -> list[tuple[str, str]]:
    """Return the report's opening questions with their answers. A run without a mechanism has fewer."""
    return [*_on_the_feeder(run), *_on_communities(run)]


def _on_communities(run: RunResults) -> list[tuple[str, str]]:
    """Return the question what the energy communities shared and saved, if the run has any."""
    if not len(communities := run.tables.get("communities", ())):
        return []
    currency, texts = run.scenario.currency, []
    for row in communities.head(NAMED_COMMUNITIES).itertuples():
        texts.append(
            f"In {titled(row.community)}, {row.homes} homes shared {row.shared_kwh:,.0f} kWh under {row.rule}, "
            f"and paid "
            f"{row.saving:,.2f} {currency} less than for the same meters alone. Who would gain by leaving: "
            f"{leaving_in_words(row)}."
        )
    if len(communities) > NAMED_COMMUNITIES:
        texts.append(f"The table `communities` has {len(communities) - NAMED_COMMUNITIES} more.")
    texts.append(f"The DSO lost {run.summary['lost_network_fees']:,.2f} {currency} of network fees.")
    return [("What did sharing bring?", " ".join(texts))]


def _on_the_feeder(run: RunResults) -> list[tuple[str, str]]:
    if not run.scenario.mechanism.acts:
        return [
            ("Was the feeder congested?", _real_congestion(run)),
            ("What did the mechanism change?", "There was none." + _reinforcement_cost(run)),
        ]
    return [
        ("Was the feeder congested?", _congestion_before(run)),
        ("What did the mechanism change?", _what_changed(run)),
        ("What did it cost?", _cost(run) + _reinforcement_cost(run)),
        ("Who paid?", _who_paid(run)),
    ]


def _loading_and_voltages(run: RunResults, prefix: str) -> str:
    """State the extremes of loading and voltage. `prefix` is "free_" for the counterfactual, and else empty."""
    feeder = run.tables["feeder"]
    loading = feeder[f"{prefix}max_loading_percent"]
    low, high = feeder[f"{prefix}min_vm_pu"], feeder[f"{prefix}max_vm_pu"]
    text = ""
    if loading.notna().any():
        voltages = f"voltages went from {low.min():.3f} to {high.max():.3f} pu"
        text += f" Loading reached {loading.max():.0f} %, and {voltages}."
    if loading.isna().any():
        text += f" In {loading.isna().sum()} steps the power flow has no solution."
    return text


def _duration(run: RunResults, steps: int) -> str:
    """Put a number of steps as hours of the run, such as "for 3 of 48 hours"."""
    hours = run.scenario.step_minutes / 60
    return f"for {steps * hours:,.4g} of {run.summary['steps'] * hours:,.0f} hours"


def _limits_broken(run: RunResults, free: bool = False) -> str:
    """Say which limits were broken and for how long, or nothing if all were kept."""
    found = congestion(run.scenario, run.tables, free)
    if not found["violated_steps"]:
        return ""
    return f"past {found['violated_limits']} {_duration(run, found['violated_steps'])}"


def _real_congestion(run: RunResults) -> str:
    """Say whether the feeder was congested as the run really went."""
    past = _limits_broken(run)
    return (f"Yes. It was {past}." if past else "No. It kept every limit.") + _loading_and_voltages(run, "")


def _congestion_before(run: RunResults) -> str:
    """Say whether the feeder would have been congested without the mechanism."""
    past = _limits_broken(run, free=True)
    verdict = f"Yes. Without the mechanism it was {past}." if past else "No, not even without the mechanism."
    return verdict + _loading_and_voltages(run, "free_")


def _what_changed(run: RunResults) -> str:
    """Say what the mechanism did to congestion and the peak, and what was cut or went unmet."""
    summary = run.summary
    past = _limits_broken(run)
    cut_kwh = summary["curtailed_kwh"] + summary["dimmed_kwh"]
    state = f"was {past}" if past else "kept every limit"
    peak = f"The peak was {summary['peak_kw']:,.0f} kW, against {summary['free_peak_kw']:,.0f} kW without it."
    cut = f" The DSO had to cut {cut_kwh:,.1f} kWh." if cut_kwh > 0 else ""
    # Less than 0.05 kWh would print as 0.0.
    unmet = f" {summary['shortfall_kwh']:,.1f} kWh of needs went unmet." if summary["shortfall_kwh"] >= 0.05 else ""
    return f"Under {summary['mechanism']}, the feeder {state}. {peak}{cut}{unmet}"


def _cost(run: RunResults) -> str:
    """Say what the changed plans cost as planned and as it happened, and the least that they could have cost."""
    summary, currency = run.summary, run.scenario.currency
    least, realised = summary["central_cost"], summary.get("realised_cost")
    text = f"As planned, the changes cost homes and aggregators {summary['flex_cost']:,.2f} {currency} before any pay."
    if (later := summary["flex_cost_after_run"]) >= HALF_CENT:  # Only in the run of an earlier version.
        text += f" Of that, {later:,.2f} {currency} is for the morning after the run."
    if least is not None:
        text += f" On the same forecasts, no offers within the limits cost less than {least:,.2f} {currency}."
    if realised is not None:
        text += f" By the meters, with any forecast errors, the changes cost {realised:,.2f} {currency}."
    return text


def _reinforcement_cost(run: RunResults) -> str:
    """Say what reinforcing the feeder would cost a year, or nothing if that is zero or unknown."""
    yearly = run.summary["reinforcement_per_year"]
    return f" Reinforcing the feeder instead would cost {yearly:,.0f} {run.scenario.currency} a year." if yearly else ""


def _who_paid(run: RunResults) -> str:
    """Say what the DSO paid for flexibility, and what each kind of party gained or lost in the end."""
    summary, currency = run.summary, run.scenario.currency
    moved = []
    titles = {role: title for role, (title, _) in PARTIES.items()} | {"communities": "Communities"}
    for role, title in titles.items():
        gain = summary.get(f"gain_{role}", 0)
        if abs(gain) >= HALF_CENT:
            name = "the DSO" if title == "DSO" else title[0].lower() + title[1:]
            moved.append(f"{name} {'gained' if gain > 0 else 'lost'} {abs(gain):,.2f} {currency}")
    paid = summary["dso_cost"]
    if paid >= HALF_CENT:
        dso = f"The DSO paid {paid:,.2f} {currency} for flexibility."
    elif paid <= -HALF_CENT:
        dso = f"The DSO took {-paid:,.2f} {currency} more in penalties than it paid."
    else:
        dso = "The DSO paid nothing for flexibility."
    return f"{dso} After all costs, fees and payments, {', '.join(moved) or 'nobody gained or lost'}."
