"""What the conic departures of Robinson and Geller (2009, section III) cost.

Lengths are in radii of the circular orbit and speeds in its speed, so `k` is the paper's K. Angles are radians.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar


def least(cost: Callable[[float], float], low: float, high: float, samples: int = 8) -> tuple[float, float]:
    """Where a function is least on a closed interval, and its value: a coarse search, then Brent's."""
    grid = [low + (high - low) * n / samples for n in range(samples + 1)]
    value, n = min((cost(x), n) for n, x in enumerate(grid))
    bounds = grid[max(n - 1, 0)], grid[min(n + 1, samples)]
    found = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-10})
    return (float(found.x), float(found.fun)) if found.fun < value else (grid[n], value)


def gunther_root(k: float, i: float) -> float:
    """The positive root of eq. 40. Newton's method falls to it from the root for 90 degrees."""
    square = math.sin(i) ** 2
    if square == 0:
        return k
    w = (k + math.sqrt(k * k + 4)) / 2
    for _ in range(200):
        step = (w**3 * (w - k) - square * (k * w + 1)) / (w * w * (4 * w - 3 * k) - square * k)
        w -= step
        if step < 1e-15 * w:
            break
    return w


def one_impulse(k: float, i: float) -> float:
    """Eq. 46."""
    w = gunther_root(k, i)
    return math.sqrt(k * k + 3 - 2 * math.sqrt(max((1 + k * w - w * w) * (2 + k * w), 0.0)))


class TwoImpulse(NamedTuple):
    cost: float
    k1: float
    i1: float


def two_impulse(k: float, i: float) -> TwoImpulse | None:
    """The second impulse at infinity; None where it saves nothing.

    The second burn follows the law of cosines, as eq. 51 is misprinted. The sum is minimised directly, because
    the sextic (eq. 49) has no root above K1 = 1.076 and degenerates at 90 degrees.
    """

    def best_turn(k1: float) -> tuple[float, float]:
        def total(i1: float) -> float:
            return one_impulse(k1, i1) + math.hypot(k - k1, 2 * math.sqrt(k * k1) * math.sin((i - i1) / 2))

        return least(total, 0.0, i, 4)

    k1, cost = least(lambda k1: best_turn(k1)[1], 0.0, k, 16)
    return TwoImpulse(cost, k1, best_turn(k1)[0]) if cost < one_impulse(k, i) - 1e-10 else None


def raise_and_turn(a: float, turn: float) -> tuple[float, float]:
    """The part of a plane change best made by the first of three burns (eq. 55), and the cost of the first two."""
    fast = math.sqrt(2 - 1 / a)
    slow = fast / (2 * a - 1)

    def total(i1: float) -> float:
        first = math.hypot(fast - 1, 2 * math.sqrt(fast) * math.sin(i1 / 2))
        return first + 2 * slow * math.sin((turn - i1) / 2)

    return least(total, 0.0, turn, 6)


def third_burn_velocities(k: float, a: float, lead: float, f: float) -> tuple[float, complex, complex]:
    """Radius, and velocity (radial + 1j * transverse) before and after, at true anomaly `f` of the ellipse.

    `lead` is the angle from perilune on to the asymptote: 90 degrees in the paper (eqs. 62 to 67).
    """
    e, p = 1 - 1 / a, 2 - 1 / a
    r, angle = p / (1 + e * math.cos(f)), lead - f
    rho = r * k * k
    h = (rho * math.sin(angle) + math.sqrt((rho * math.sin(angle)) ** 2 + 4 * rho * (1 - math.cos(angle)))) / (2 * k)
    before = complex(e * math.sin(f), 1 + e * math.cos(f)) / math.sqrt(p)
    return r, before, complex(k * math.cos(angle) + math.sin(angle) / h, h / r)


def third_burn(k: float, a: float, lead: float, tangential: bool = False) -> tuple[float, float]:
    """The true anomaly and size of the cheapest third burn, or of the one along the velocity."""

    def size(f: float) -> float:
        _, before, after = third_burn_velocities(k, a, lead, f)
        return abs(after - before)

    def bend(f: float) -> float:
        _, before, after = third_burn_velocities(k, a, lead, f)
        return (after / before).imag

    if tangential:
        f = brentq(bend, lead - 1.5 * math.pi + 1e-9, lead - 1e-6, xtol=1e-13)
        return f, size(f)
    return least(size, -math.pi, lead - 1e-6, 24)


class ThreeImpulse(NamedTuple):
    cost: float
    a: float
    lead: float
    turn: float  # the whole plane change
    i1: float
    f: float


def three_impulse(
    k: float, i: float, a: float, *, tangential: bool = False, free_apsides: bool = False
) -> ThreeImpulse:
    """Through ellipses of semi-major axis `a`. `free_apsides` lifts the paper's right angle (its section VI.B)."""

    def layout(lead: float) -> ThreeImpulse:
        turn = math.asin(min(math.sin(i) / math.sin(lead), 1.0))
        (i1, first_two), (f, third) = raise_and_turn(a, turn), third_burn(k, a, lead, tangential)
        return ThreeImpulse(first_two + third, a, lead, turn, i1, f)

    widest = max(math.pi - max(i, 0.1), math.pi / 2)
    return layout(least(lambda lead: layout(lead).cost, math.pi / 2, widest)[0] if free_apsides else math.pi / 2)


def quickest_three_impulse(k: float, i: float, budget: float, most_a: float, **layout: bool) -> ThreeImpulse | None:
    """The smallest ellipse that the budget allows (section III.C.4); None if the largest is not enough."""

    def excess(a: float) -> float:
        return three_impulse(k, i, a, **layout).cost - (budget - 1e-12)

    if excess(most_a) > 0:
        return None
    return three_impulse(k, i, 1.0 if excess(1.0) <= 0 else brentq(excess, 1.0, most_a, xtol=1e-13), **layout)
