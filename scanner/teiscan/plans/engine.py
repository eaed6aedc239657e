"""What a plan's impulses ask of a real engine."""

import math
from dataclasses import dataclass

from teiscan.plans.plan import Plan
from teiscan_ephem.constants import GM_EARTH_KM3_S2, GM_MOON_KM3_S2
from teiscan_tables.errors import in_range

_STANDARD_GRAVITY_M_S2 = 9.80665
_NOTABLE_LOSS_KM_S = 0.005


@dataclass(frozen=True)
class Firing:
    propellant_kg: float
    duration_s: float
    warning: str | None


@dataclass(frozen=True)
class Engine:
    mass_kg: float  # of the whole craft, before the first burn
    thrust_n: float
    isp_s: float

    def __post_init__(self) -> None:
        in_range("mass_kg", self.mass_kg, 0.1, 1e7)
        in_range("thrust_n", self.thrust_n, 1e-3, 1e8)
        in_range("isp_s", self.isp_s, 10, 1e4)

    def firings(self, plan: Plan) -> list[Firing]:
        """The rocket equation for each burn, with Robbins's bound on the loss from spreading it out in time."""
        gm = GM_MOON_KM3_S2 if plan.initial.center == "moon" else GM_EARTH_KM3_S2
        exhaust_m_s, mass, firings = self.isp_s * _STANDARD_GRAVITY_M_S2, self.mass_kg, []
        for burn in plan.burns:
            propellant = -mass * math.expm1(-1000 * burn.size_km_s / exhaust_m_s)
            duration = propellant * exhaust_m_s / self.thrust_n
            loss = gm / math.hypot(*burn.position_km) ** 3 * duration**2 / 24 * burn.size_km_s
            warning = (
                f"An impulse is a poor model of a burn of {duration:.0f} s here: "
                f"it may cost up to {1000 * loss:.0f} m/s more."
            )
            firings.append(Firing(propellant, duration, warning if loss > _NOTABLE_LOSS_KM_S else None))
            mass -= propellant
        return firings
