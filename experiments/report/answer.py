"""A run in plain words: whether the feeder was congested, what the mechanism changed, its cost, and who paid."""

from ..results.run import RunResults
from ..results.tables.congestion import congestion
from .chart import PARTIES

CENT = 0.005


def answer(run: RunResults) -> list[tuple[str, str]]:
    if not run.scenario.mechanism.acts:
        return [
            ("Was the feeder congested?", _as_it_happened(run)),
            ("What did the mechanism change?", "There was none." + _building(run)),
        ]
    return [
        ("Was the feeder congested?", _left_alone(run)),
        ("What did the mechanism change?", _change(run)),
        ("What did it cost?", _cost(run) + _building(run)),
        ("Who paid?", _gains(run)),
    ]


def _state(run: RunResults, prefix: str) -> str:
    feeder = run.tables["feeder"]
    loading, low, high = (feeder[prefix + key] for key in ("max_loading_percent", "min_vm_pu", "max_vm_pu"))
    lost = f" In {loading.isna().sum()} steps the power flow has no solution." * bool(loading.isna().any())
    known = f" Loading reached {loading.max():.0f} %, and voltages went from {low.min():.3f} to {high.max():.3f} pu."
    return known * bool(loading.notna().any()) + lost


def _for(run: RunResults, steps: int) -> str:
    hours = run.scenario.step_minutes / 60
    return f"for {steps * hours:,.4g} of {run.summary['steps'] * hours:,.0f} hours"


def _past(run: RunResults, free: bool = False) -> str:
    """Say which limits were broken and for how long, or nothing if all were kept."""
    found = congestion(run.scenario, run.tables, free)
    return f"past {found['violated_limits']} {_for(run, found['violated_steps'])}" if found["violated_steps"] else ""


def _as_it_happened(run: RunResults) -> str:
    past = _past(run)
    return (f"Yes. It was {past}." if past else "No. It kept every limit.") + _state(run, "")


def _left_alone(run: RunResults) -> str:
    past = _past(run, free=True)
    verdict = f"Yes. The homes' free plans were {past}." if past else "Not in the homes' free plans."
    return verdict + _state(run, "free_")


def _change(run: RunResults) -> str:
    summary, past = run.summary, _past(run)
    cut_kwh = summary["curtailed_kwh"] + summary["dimmed_kwh"]
    state = f"was {past}" if past else "kept every limit"
    peak = f"The peak was {summary['peak_kw']:,.0f} kW, against {summary['free_peak_kw']:,.0f} kW in the free plans."
    cut = f" The DSO had to cut {cut_kwh:,.1f} kWh." * (cut_kwh > 0)
    unmet = f" {summary['shortfall_kwh']:,.1f} kWh of needs went unmet." * (summary["shortfall_kwh"] >= 0.05)
    return f"Under {summary['mechanism']}, the feeder {state}. {peak}{cut}{unmet}"


def _cost(run: RunResults) -> str:
    summary, currency = run.summary, run.scenario.currency
    least, later = summary["central_cost"], summary["flex_cost_after_run"]
    bound = "" if least is None else f" No plans within the limits cost less than {least:,.2f} {currency}."
    ahead = f", of which {later:,.2f} {currency} is for the morning after the run" if later >= CENT else ""
    return f"The changed plans cost the homes {summary['flex_cost']:,.2f} {currency} before any pay{ahead}.{bound}"


def _building(run: RunResults) -> str:
    yearly = run.summary["reinforcement_per_year"]
    return f" Reinforcing the feeder instead would cost {yearly:,.0f} {run.scenario.currency} a year." if yearly else ""


def _gains(run: RunResults) -> str:
    summary, paid = run.summary, run.summary["dso_cost"]
    gains = (
        (name[0].lower() + name[1:] if name != "DSO" else "the DSO", summary[f"gain_{role}"])
        for role, (name, _) in PARTIES.items()
    )
    moved = [
        f"{name} {'gained' if gain > 0 else 'lost'} {abs(gain):,.2f} {run.scenario.currency}"
        for name, gain in gains
        if abs(gain) >= CENT
    ]
    dso = (
        f"The DSO paid {paid:,.2f} {run.scenario.currency} for flexibility."
        if paid >= CENT
        else "The DSO paid nothing for flexibility."
    )
    dso = f"The DSO took {-paid:,.2f} {run.scenario.currency} more in penalties than it paid." if paid <= -CENT else dso
    return f"{dso} After all costs, fees and payments, {', '.join(moved) or 'nobody gained or lost'}."
