"""From a real state to burns that reach entry: which leads to try, and which result to keep."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from teiscan.dynamics.harmonics import LunarField
from teiscan.dynamics.vectors import Array
from teiscan.plans import arcs
from teiscan.plans.attempt import Attempt
from teiscan.plans.goal import Goal
from teiscan.plans.orbits import recentred
from teiscan.plans.parking import Parking, park
from teiscan.plans.plan import NoPlan, Plan, State
from teiscan.plans.survey import Leads, survey
from teiscan_ephem.kernel import open_kernel

# How far a flown optimum can fall below the best conic lead, by the number of impulses.
_HOPE_KM_S = {1: 0.07, 2: 0.07, 3: 0.10}
_RIVAL_KM_S = 0.04
_WORTH_A_BURN_KM_S = 5e-4


def plan_return(
    state: State, goal: Goal | None = None, *, gravity: LunarField | None = None, kernel: str | Path | None = None
) -> Plan | NoPlan:
    """Plan the way home from inside the Moon's sphere. The plan never exceeds the goal's budget."""
    goal = goal or Goal()
    return search(park(recentred(state, "moon", kernel), goal, gravity, open_kernel(kernel)), goal)


def search(parking: Parking, goal: Goal) -> Plan | NoPlan:
    counts = (goal.impulses,) if goal.impulses else (1, 2, 3)
    surveys: dict[int, Leads] = {}
    if goal.objective == "earliest":
        for count in counts:
            surveys[count] = leads = survey(parking, goal, count)
            if leads.cost.min() < goal.budget_km_s + _HOPE_KM_S[count]:
                for attempt in _earliest(parking, goal, leads):
                    if attempt.fits and (plan := attempt.plan()) and plan.total_dv_km_s <= goal.budget_km_s:
                        return plan
    surveys |= {count: survey(parking, goal, count) for count in counts if count not in surveys}
    best = _cheapest(parking, goal, surveys)
    if best is None:
        return NoPlan(_why_none(goal, list(surveys.values())))
    if best.total_dv_km_s <= goal.budget_km_s:
        return best
    burns = f"{len(best.burns)} impulse{'s' * (len(best.burns) > 1)}"
    reason = (
        f"The least delta-v found is {best.total_dv_km_s:.4f} km/s, with {burns}; the budget is {goal.budget_km_s:g}."
    )
    return NoPlan(reason, best.total_dv_km_s)


def _valleys(goal: Goal, leads: Leads) -> Array:
    """A label that leads share if the corrector is likely to take them to the same place: branch and family."""
    side = leads.side if goal.return_inclination_deg is not None else np.sign(leads.side - math.pi / 2)
    return np.asarray(side + 10 * leads.family)


def _cheap_attempts(parking: Parking, goal: Goal, leads: Leads, only_to_budget: bool = False) -> Iterator[Attempt]:
    """Attempts from the cheapest lead, and from close rivals that may lie in another valley."""
    valleys = _valleys(goal, leads)
    seen: set[float] = set()
    failures = 0
    for n in np.argsort(leads.cost)[:40]:
        rival = leads.cost[n] < leads.cost.min() + _RIVAL_KM_S
        if not np.isfinite(leads.cost[n]) or (seen and not rival) or len(seen) == 3 or failures == 5:
            return
        if valleys[n] not in seen and not (seen and goal.return_inclination_deg is None and _slopes_inward(leads, n)):
            attempt = Attempt(parking, goal, leads[[n]]).cheapen(only_to_budget)
            failures += attempt.point is None
            if attempt.point is not None:
                seen.add(valleys[n])
                yield attempt
            if (other := attempt.other_lap()) and other.cheapen(only_to_budget).point is not None:
                yield other


def _slopes_inward(leads: Leads, n: int) -> bool:
    """Whether a heading nearer due east is cheaper, so that the corrector would only slide back there."""
    alike = (
        (leads.extra_s == leads.extra_s[n]) & (leads.after_t == leads.after_t[n]) & (leads.family == leads.family[n])
    )
    alike &= np.abs(leads.flight_s - leads.flight_s[n]) < 3e4
    toward = (leads.side - leads.side[n]) * np.sign(math.pi / 2 - 1e-9 - leads.side[n])
    return bool((leads.cost[alike & (toward > 0) & (toward < 0.6)] < leads.cost[n]).any())


def _earliest(parking: Parking, goal: Goal, leads: Leads) -> list[Attempt]:
    """Attempts with one number of impulses, the best first."""
    if goal.entry_time is not None:
        return sorted(_cheap_attempts(parking, goal, leads), key=lambda attempt: attempt.cost)
    attempts: list[Attempt] = []
    # A little fuel buys hours, so rank leads by when they would arrive with what is left of the budget spent.
    spare = goal.budget_km_s - leads.cost
    likely = np.flatnonzero(spare > -0.02)
    worth_s = 0.0 if goal.entry_longitude_deg is not None else 1e5
    ranked = likely[np.argsort((leads.entry_t - worth_s * np.clip(spare, -1.0, 0.1))[likely])]
    valleys = _valleys(goal, leads)
    for valley in dict.fromkeys(valleys[ranked].tolist()):
        for n in ranked[valleys[ranked] == valley][:3]:
            attempts.append(attempt := Attempt(parking, goal, leads[[n]]).cheapen(only_to_budget=True))
            if other := attempt.other_lap():
                attempts.append(other.cheapen(only_to_budget=True))
            if attempt.fits:
                break
    if not any(attempt.fits for attempt in attempts):
        for attempt in _cheap_attempts(parking, goal, leads, only_to_budget=True):
            attempts.append(attempt)
            if attempt.fits:
                break
    return sorted((a.hasten() if a.fits else a for a in attempts), key=lambda a: (not a.fits, a.row(arcs.ENTRY_TIME)))


def _cheapest(parking: Parking, goal: Goal, surveys: dict[int, Leads]) -> Plan | None:
    best: Plan | None = None

    def score(cost: float, count: int) -> float:
        return cost + count * _WORTH_A_BURN_KM_S

    for count, leads in sorted(surveys.items(), key=lambda item: item[1].cost.min()):
        if best is not None and leads.cost.min() - _HOPE_KM_S[count] > best.total_dv_km_s:
            continue
        if best is not None and count == 2 and leads.cost.min() > min(surveys[n].cost.min() for n in surveys) + 0.01:
            continue  # Two impulses that do not win on conics are one impulse and a slow search to find that out.
        for attempt in sorted(_cheap_attempts(parking, goal, leads), key=lambda a: a.cost):
            if best is None or score(attempt.cost, count) < score(best.total_dv_km_s, len(best.burns)):
                best = attempt.plan() or best
    return best


def _why_none(goal: Goal, surveys: list[Leads]) -> str:
    least = np.concatenate([leads.least_inclination_deg for leads in surveys])
    if np.isfinite(least).mean() > 0.5:
        nearest = least[np.nanargmin(np.abs(least - (goal.return_inclination_deg or 0.0)))]
        return (
            f"No return has an inclination of {goal.return_inclination_deg:g} deg: with the Moon's declination then, "
            f"the nearest within reach is about {nearest:.1f} deg."
        )
    asked = {
        "the entry time": goal.entry_time,
        "the longitude": goal.entry_longitude_deg,
        "the impulses": goal.impulses,
    }
    targets = [name for name, value in asked.items() if value is not None]
    return (
        f"No trajectory was found that enters under {goal.max_entry_speed_km_s:g} km/s within the limits on altitude "
        f"and flight time. Try changing {' or '.join([*targets, 'those limits'])}."
    )
