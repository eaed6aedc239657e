"""Figures from the literature."""

import math

from teiscan import Goal, state_vector

# Robinson and Geller (2009), tables 1 to 5: the times, V-infinity, and each case's normal and conic burns.
# A burn is its time, position, and velocity before and after.
SOI_TDB_S, ENTRY_TDB_S = 300801666.183748, 301046005.383748
V_INF = (-0.475857, -0.663242, -0.542715)
CASES = {
    "A": (
        (-0.934966, 0.344325, 0.085313),
        [
            (
                300745287.394293,
                (580.290, 1685.575, -443.473),
                (-0.263690, -0.324721, -1.579256),
                (-0.862193, -0.114228, -2.354251),
            )
        ],
    ),
    "B": (
        (-0.981018, -0.124668, -0.148532),
        [
            (
                300725815.209580,
                (-262.188, 1805.261, 216.469),
                (0.214465, 0.223494, -1.604083),
                (0.168278, 0.335990, -2.363210),
            ),
            (SOI_TDB_S, (10411.558, -47420.691, -44708.808), (0.116786, -0.569556, -0.445486), None),
        ],
    ),
    "C": (
        (-0.743650, -0.571825, -0.346411),
        [
            (
                300709941.952098,
                (-441.573, 1308.261, -1211.625),
                (1.019213, -0.665277, -1.089787),
                (1.233569, -0.916607, -1.439284),
            ),
            (
                300727843.422705,
                (2164.001, -6411.344, 5937.764),
                (-0.251715, 0.187037, 0.293692),
                (0.208573, 0.290706, 0.237878),
            ),
            (
                300743731.88287,
                (1484.166, 2063.220, 1694.676),
                (-0.710453, 0.337225, -1.298829),
                (-0.905999, 0.614344, -1.724149),
            ),
        ],
    ),
}


def paper_case(name):
    """The craft at the paper's first burn, and the paper's entry with its number of impulses."""
    (time, position, velocity, _), count = CASES[name][1][0], len(CASES[name][1])
    goal = Goal(
        impulses=count, objective="cheapest", entry_time=ENTRY_TDB_S, return_inclination_deg=40, branch="northbound"
    )
    return state_vector(time, position + velocity), goal


# NASA SP-2000-4029 and the mission reports. States are the published ignition states, Moon-centred ICRF, 30 minutes
# earlier. Each mission has: time, state, entry (time, radius, angle, inclination, branch), flown delta-v,
# flown entry (speed, latitude, longitude), and the best single impulse from an independent optimisation.
APOLLO = {
    11: (
        -960795217.938,
        (604.3335, -1528.3266, -828.0026, -1.5422412, -0.4918513, -0.2049037),
        (-960578654.532, 6499.99, -6.48, 39.9, "northbound"),
        0.9994,
        (11.0321, -3.19, 171.96),
        0.9867,
    ),
    12: (
        -950197203.121,
        (-1194.1076, 1204.2693, 740.8366, 1.2349362, 0.8634832, 0.6073847),
        (-949936500.823, 6498.85, -6.48, 16.04, "southbound"),
        0.9272,
        (11.0083, -13.8, 173.52),
        0.9276,
    ),
    15: (
        -896540792.511,
        (1467.7408, 465.738, 988.8308, 0.9298012, -1.0429688, -0.8668481),
        (-896282783.603, 6498.77, -6.51, 39.97, "northbound"),
        0.9287,
        (11.0022, 14.23, -175.02),
        0.9307,
    ),
}


def apollo_case(number):
    time, state, entry, *_ = APOLLO[number]
    names = ("entry_time", "entry_radius_km", "entry_angle_deg", "return_inclination_deg", "branch")
    return state_vector(time, state), Goal(impulses=1, **dict(zip(names, entry, strict=True)))


def ground_distance_km(entry, latitude_deg, longitude_deg):
    east = ((entry.longitude_deg - longitude_deg + 180) % 360 - 180) * math.cos(math.radians(latitude_deg))
    return 6500 * math.radians(math.hypot(entry.latitude_deg - latitude_deg, east))
