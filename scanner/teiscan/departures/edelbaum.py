"""Edelbaum's three-impulse escape: out to a far apolune, turn the plane there, and leave from perilune."""

import math

from teiscan_ephem.constants import GM_MOON_KM3_S2 as GM


def widest_asymptote(perilune_km: float, v_inf_km_s: float) -> float:
    """The greatest i_inf, in radians, that a burn along the velocity at perilune can reach."""
    return math.acos(1 / (1 + perilune_km * v_inf_km_s**2 / GM))


def plane_turn(perilune_km: float, v_inf_km_s: float, i_inf: float) -> float | None:
    """The turn at apolune; None where the asymptote is too far out of plane for this method."""
    sine = math.sin(i_inf) / math.sin(widest_asymptote(perilune_km, v_inf_km_s))
    return math.asin(sine) if sine <= 1 else None


def exact_burns(
    radius_km: float, apolune_km: float, perilune_km: float, v_inf_km_s: float, turn: float
) -> tuple[float, float, float]:
    fast = [math.sqrt(2 * GM * apolune_km / (r * (r + apolune_km))) for r in (radius_km, perilune_km)]
    before, after = fast[0] * radius_km / apolune_km, fast[1] * perilune_km / apolune_km
    second = math.sqrt(before**2 + after**2 - 2 * before * after * math.cos(turn))
    return fast[0] - math.sqrt(GM / radius_km), second, math.sqrt(v_inf_km_s**2 + 2 * GM / perilune_km) - fast[1]


def first_order_burns(
    radius_km: float, apolune_km: float, perilune_km: float, v_inf_km_s: float, turn: float
) -> tuple[float, float, float]:
    """Edelbaum's forms, to first order in radius over apolune."""
    fast = [math.sqrt(2 * GM / r) * (1 - r / (2 * apolune_km)) for r in (radius_km, perilune_km)]
    second = (
        math.sqrt(2 * GM * (radius_km + perilune_km - 2 * math.cos(turn) * math.sqrt(radius_km * perilune_km)))
        / apolune_km
    )
    return fast[0] - math.sqrt(GM / radius_km), second, math.sqrt(v_inf_km_s**2 + 2 * GM / perilune_km) - fast[1]
