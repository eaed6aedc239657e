"""Flying one stated departure: a number of impulses, a return, and a time from first burn to the sphere."""

import numpy as np

from teiscan.departures.finite import direct_escape_s
from teiscan.plans import arcs
from teiscan.plans.attempt import Attempt
from teiscan.plans.goal import Goal
from teiscan.plans.parking import Parking
from teiscan.plans.survey import first_leads, sharpen
from teiscan.returns.solver import SIDES


def fly_departure(
    parking: Parking, goal: Goal, flight_s: float, duration_s: float, v_inf_km_s: float, expected_km_s: float = np.inf
) -> list[Attempt]:
    """Attempts at the goal's impulses, inclination and branch, the cheapest first.

    The first burn comes at its next chance. If that costs more than expected, other families are tried too.
    """
    count, side = goal.impulses or 1, SIDES[goal.branch or "northbound"]
    extra_s = duration_s - direct_escape_s(parking.perilune_km, v_inf_km_s) if count > 1 else 0.0
    fixed = flight_s, duration_s if count > 1 else None
    attempts: list[Attempt] = []
    for family in (0, 1):
        lead = sharpen(parking, goal, first_leads(parking, count, extra_s, side, flight_s, parking.start_t, family))
        attempts.append(first := Attempt(parking, goal, lead, *fixed).cheapen())
        hurried = first.point is None or first.row(arcs.FIRST_TIME) * arcs.TIME_UNIT_S < parking.start_t + 0.01
        if hurried and (other := first.other_lap()):
            attempts.append(other.cheapen())
        if min(attempt.cost for attempt in attempts) < expected_km_s:
            break
    return sorted(attempts, key=lambda attempt: attempt.cost)
