"""Gasser 2021: rules against predictive control for cost, carbon and flexibility, and the envelope of each."""

from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from ...agents.home.envelope import EnvelopeSettings
from ..inputs.series.panels import gasser_panel_w
from ..results.indicators import self_sufficiency
from . import gasser_figures
from .single_home import HomeHistory
from .stand_ins import first_day
from .study import Study, change_percent
from .swiss_house import ENVELOPE_HOURS, Season

TITLE = "Gasser et al. 2021: predictive control and the flexibility envelope"
CITATION = (
    'J. Gasser, H. Cai, S. Karagiannopoulos, P. Heer and G. Hug, "Predictive energy management of residential '
    'buildings while self-reporting flexibility envelope", Applied Energy 288, 116653, 2021.'
)
UNUSED = ()

SEASONS = {"spring": date(2019, 4, 1), "winter": date(2019, 1, 14), "summer": date(2019, 7, 8)}
"""Mondays. The paper gives no dates."""
FULL_DAYS, SHORT_DAYS = 10, {"spring": 4, "winter": 2, "summer": 2}
AIMS = ("cost", "carbon", "flexibility")
PAPER = {
    ("spring", False, "cost", "Energy cost"): -22,
    ("spring", False, "cost", "Self-sufficiency"): 58,
    ("spring", True, "cost", "Energy cost"): -25,
    ("spring", True, "carbon", "Emissions"): -21,
    ("winter", False, "cost", "Energy cost"): -16,
    ("winter", False, "carbon", "Emissions"): -10,
    ("summer", False, "cost", "Energy cost"): -26,
    ("summer", False, "carbon", "Emissions"): -29,
}
"""Changes in % against the rules, by season, buffer and aim."""
OWN_MEASURE = {
    "cost": ("Energy cost", "Self-sufficiency"),
    "carbon": ("Emissions", "Energy cost"),
    "flexibility": ("Energy cost",),
}


def run(study: Study) -> None:
    study.compare("A panel at 1000 W/m2 and 25 C, W", 160.3, float(gasser_panel_w(1000, 25)), "Appendix B")
    if not (study.full or study.keys.days):
        study.warnings.append(
            f"This is the short form: {SHORT_DAYS['spring']} days of spring, and {SHORT_DAYS['winter']} each of winter "
            f"and summer. With --full, each has the paper's {FULL_DAYS}."
        )
    cases, steps = [], []
    for name, own in SEASONS.items():
        if name != "spring" and study.keys.start:
            continue
        days = study.keys.days or (FULL_DAYS if study.full else SHORT_DAYS[name])
        season = Season(study, first_day(study, own, days, weekday=True), days)
        lives = {
            key: life
            for buffer in (False, True)[: 1 + (name == "spring")]
            for key, life in _lives(study, name, season, buffer)
        }
        cases += [_measures(name, season, key, life, lives[key[0], "rules"]) for key, life in lives.items()]
        steps += [life.table.assign(season=name, buffer=key[0], controller=key[1]) for key, life in lives.items()]
        if name == "spring":
            spring = season, lives
    study.tables["cases"], study.tables["steps"] = pd.DataFrame(cases), pd.concat(steps, ignore_index=True)
    _compare(study, study.tables["cases"])
    _compare_envelopes(study, *spring)
    gasser_figures.draw(study, spring[1])


def _envelope(method: Literal["verified", "energy_bounds"], every_minutes: int) -> EnvelopeSettings:
    return EnvelopeSettings(method=method, every_minutes=every_minutes, durations_h=ENVELOPE_HOURS)


def _lives(study: Study, name: str, season: Season, buffer: bool) -> list[tuple[tuple[bool, str], HomeHistory]]:
    """The paper draws the envelope for all controllers without a buffer, and for the flexible one with it."""
    envelope, lives = _envelope("energy_bounds", 60 if study.full else 180) if name == "spring" else None, {}
    for aim in ("rules", *(AIMS if name == "spring" else AIMS[:2])):
        study.tell(case := f"{name}, {'with' if buffer else 'without'} a buffer: {aim}")
        shown = envelope if aim == "flexibility" or not buffer else None
        if aim == "rules":
            lives[buffer, aim] = season.under_rules(buffer, shown)
        else:
            lives[buffer, aim] = season.predictive(buffer, aim, lives[buffer, "rules"], shown)
        lives[buffer, aim].report_troubles(study, case.capitalize())
    return list(lives.items())


def _measures(
    name: str, season: Season, key: tuple[bool, str], life: HomeHistory, rules: HomeHistory
) -> dict[str, object]:
    table, (buffer, controller) = life.table, key
    running = table.heat_pump_kw.to_numpy() > 0
    return {
        "season": name,
        "buffer": buffer,
        "controller": controller,
        "Energy cost": life.cost,
        "Emissions": life.total("emissions_kg"),
        "Self-sufficiency": self_sufficiency(table.grid_kw.to_numpy(), table.pv_kw.to_numpy()),
        "peak_kw": table.grid_kw.abs().max(),
        "import_kwh": season.timeline.hours * table.grid_kw.clip(lower=0).sum(),
        "discomfort_kh": life.total("discomfort_kh"),
        "pump_starts": int((np.diff(running.astype(int), prepend=0) > 0).sum()),
        "extra_stored_kwh": season.stored_kwh(buffer, life.states[-1]) - season.stored_kwh(buffer, rules.states[-1]),
    }


def _compare(study: Study, cases: pd.DataFrame) -> None:
    by_case = cases.set_index(["season", "buffer", "controller"]).to_dict("index")
    for (season, buffer, aim), case in by_case.items():
        rules = by_case[season, buffer, "rules"]
        for number, measure in enumerate(OWN_MEASURE.get(aim, ())):
            paper = None if study.keys.start else PAPER.get((season, buffer, aim, measure))
            where = f"from {study.keys.start}" if study.keys.start else f"in {season}"
            note = (
                f"Without peak fee. Peak {case['peak_kw']:.1f} kW against {rules['peak_kw']:.1f}. It ends with "
                f"{case['extra_stored_kwh']:+.1f} kWh more in store; the rules import {rules['import_kwh']:.0f}"
            )
            quantity = f"{measure} {where}{' with a buffer' * buffer}, {aim} control, % change"
            study.compare(quantity, paper, change_percent(case[measure], rules[measure]), note * (number == 0))


def _compare_envelopes(study: Study, season: Season, lives: dict[tuple[bool, str], HomeHistory]) -> None:
    times = gasser_figures.flexible_times(lives)
    for case, hours in times.items():
        note = "The paper's figure 18: highest and steadiest under flexibility control" * (case == "flexibility")
        study.compare(f"Total flexible time, {case}, mean in h", None, hours.mean() if len(hours) else None, note)
        study.compare(
            f"Total flexible time, {case}, standard deviation in h", None, hours.std() if len(hours) else None
        )
    study.tell("the verified envelope")
    verified = season.under_rules(False, _envelope("verified", 720)).envelopes
    bounded = lives[False, "rules"].envelopes
    promised = sum(bounded[t].flexible_time_h for t in verified)
    held = sum(bounded[t].shared_with(envelope).flexible_time_h for t, envelope in verified.items())
    note = "Under the rules, twice a day. The rest cannot be held on the home's model"
    study.compare("Share of the energy-bound envelope that is verified, %", None, 100 * held / promised, note)
