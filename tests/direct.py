"""A table's cost for an answer, computed at that very time with nothing interpolated."""

import numpy as np

from teiscan.departures.finite import direct_escape_s
from teiscan.dynamics.forces import standard_forces
from teiscan.dynamics.vectors import orbit_axes
from teiscan.returns.solver import SIDES, Corridor, solve_returns
from teiscan.sweep.cost_model import cost_model
from teiscan.sweep.sampling import knot_values
from teiscan_ephem.frames import moon_fixed
from teiscan_ephem.kernel import open_kernel
from teiscan_tables import costs


def direct_cost(answer, state):
    """For a table at the default altitude and limits."""
    model, source, flight_s = cost_model(100.0, 50.0, 40000.0), open_kernel(), answer.flight_days * 86400
    forces, escape_s = standard_forces(source, state.time_tdb_s, state.time_tdb_s + 10 * 86400), 15 * 3600.0
    spent_s = (
        answer.soi_time_tdb_s
        - answer.time_tdb_s
        - model.wait_s
        - direct_escape_s(1837.4, np.linalg.norm(answer.v_inf_km_s))
    )
    kind = np.argmin(np.abs(model.extra_s - spent_s) + 1e9 * (model.impulses != answer.impulses))
    for _ in range(4):
        soi = state.time_tdb_s + model.wait_s + model.extra_s[kind] + escape_s
        request = soi - forces.epoch_tdb_s, flight_s, answer.return_inclination_deg, SIDES[answer.branch], Corridor()
        values = knot_values(solve_returns(forces, *request), np.array([soi]), np.array([flight_s]))[0]
        escape_s = direct_escape_s(1837.4, np.linalg.norm(values[:3]))
    axes = costs.local_axes(values[:3], moon_fixed(soi)[2])
    earth = [-source.state("moon", t)[:3] for t in costs.tide_times(soi, escape_s, model.extra_s[kind])]
    normal = orbit_axes(np.array(state.position_km), np.array(state.velocity_km_s))[2]
    return costs.features(values, axes, *earth) @ model.weights[kind] @ costs.terms(*axes @ normal)
