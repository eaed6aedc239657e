"""An open table, and its queries."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from teiscan_tables.answers import Answer, Answers, Entry, refusal
from teiscan_tables.archive import Contents, read_contents
from teiscan_tables.choice import choose_many, choose_one
from teiscan_tables.errors import InputError, checked_angle, checked_budget, checked_inclination
from teiscan_tables.knots import ENTRY_SPEED, ENTRY_VERTICAL, ROTATION, STEP_S, V_INF, entry_point_deg
from teiscan_tables.planes import angle_from_plane_deg, checked_normal, checked_numbers, plane_normal
from teiscan_tables.settings import TableSettings
from teiscan_tables.surfaces import Surfaces
from teiscan_tables.times import Time, read_time, read_times
from teiscan_tables.timescales import Array, utc_text

_PRINTED_S = 6e-4  # Times are printed to the millisecond, and must be found when typed back.
_ALTITUDE_TOLERANCE_KM = 5.0
_BATCH = 16384


def open_table(path: str | Path) -> "Table":
    """Open a table's folder, or an export. Queries never touch the disk, so a later scan cannot disturb them."""
    return Table(read_contents(Path(path)))


class Table:
    """Answers for any time in the span, any orbit plane and any budget. Get one from `open_table`."""

    def __init__(self, contents: Contents) -> None:
        self.manifest, model, self._knots = contents
        self.start_tdb_s: float = self.manifest["start_tdb_s"]
        self.stop_tdb_s: float = self.manifest["stop_tdb_s"]
        self._settings = TableSettings(**self.manifest["settings"])
        self._surfaces = Surfaces(self._settings, model, self._knots)
        self._numbers = {key: n for n, key in enumerate(self._settings.returns)}
        self._last_soi_tdb_s = STEP_S * (self._knots.first + len(self._knots.moon) - 3) - 1.0

    def __repr__(self) -> str:
        return (
            f"<teiscan table at {self._settings.altitude_km:g} km, "
            f"{utc_text(self.start_tdb_s)} to {utc_text(self.stop_tdb_s)}>"
        )

    def _inside(self, tdb_s: float, stop_tdb_s: float) -> float:
        if self.start_tdb_s - _PRINTED_S <= tdb_s <= stop_tdb_s + _PRINTED_S:
            return tdb_s
        raise InputError(
            f"{utc_text(tdb_s)} is outside the table, which spans {utc_text(self.start_tdb_s)} to "
            f"{utc_text(stop_tdb_s)}. Ask within that span, or scan a longer one."
        )

    def v_inf(
        self, soi_time: Time, flight_days: float, return_inclination_deg: float, branch: str
    ) -> tuple[float, float, float] | None:
        """ICRF V-infinity in km/s of one of the table's returns; None while its inclination is out of reach."""
        which = self._numbers.get((flight_days, return_inclination_deg, branch))
        if which is None:
            have = self._settings
            raise InputError(
                f"The table has no return of {flight_days} days, {return_inclination_deg} deg, {branch!r}. It has days "
                f"{have.flight_days}, inclinations {have.return_inclinations_deg} and branches {have.branches}."
            )
        values = self._knots.return_at(self._inside(read_time(soi_time), self._last_soi_tdb_s), which)
        return None if values is None else (values[0], values[1], values[2])

    def query(
        self,
        time: Time,
        inclination_deg: float | None = None,
        node_deg: float | None = None,
        budget_km_s: float | None = None,
        *,
        normal: Sequence[float] | None = None,
        state: Sequence[float] | None = None,
    ) -> Answer:
        """The way home from a plane, given by its angles, its ICRF `normal`, or a Moon-centred ICRF `state`."""
        tdb_s, settings = self._inside(read_time(time), self.stop_tdb_s), self._settings
        budget = settings.budget_km_s if budget_km_s is None else checked_budget(budget_km_s)
        rotation = self._knots.rotation_at(tdb_s)
        if (inclination_deg is not None or node_deg is not None) + (normal is not None) + (state is not None) != 1:
            raise InputError("Give the orbit one way: inclination_deg and node_deg, or normal, or state.")
        if normal is None and state is None:
            pole = plane_normal(checked_inclination(inclination_deg), checked_angle("node_deg", node_deg), math)
        else:
            pole = tuple((rotation @ checked_normal(self._normal_of(state) if normal is None else normal)).tolist())
        candidate, cost, margin, delay_s = choose_one(self._surfaces, tdb_s, pole, budget)
        which, soi_tdb_s = candidate % len(settings.returns), tdb_s + delay_s
        values = None if candidate < 0 else self._knots.return_at(soi_tdb_s, which)
        if values is None:
            return refusal(tdb_s, budget, cost)
        (days, inclination, branch), (vx, vy, vz) = settings.returns[which], values[V_INF]
        i_inf = angle_from_plane_deg(rotation.dot(values[V_INF]).tolist(), pole, math)
        entry_tdb_s = soi_tdb_s + days * 86400
        point = entry_point_deg(values[ENTRY_VERTICAL], entry_tdb_s, math)
        entry = Entry(
            entry_tdb_s, settings.entry_radius_km, settings.entry_angle_deg, inclination, values[ENTRY_SPEED], *point
        )
        return Answer(
            True, self._surfaces.impulses.item(candidate), tdb_s, budget, cost, margin, (vx, vy, vz),
            i_inf, soi_tdb_s, days, inclination, branch, entry,
        )  # fmt: skip

    def _normal_of(self, state: Any) -> Array:
        r, v = checked_numbers("state", state, 6).reshape(2, 3)
        gm, surface_km = (self.manifest["constants"][name] for name in ("gm_moon_km3_s2", "moon_radius_km"))
        h = np.cross(r, v)
        with np.errstate(all="ignore"):
            e = np.linalg.norm(np.cross(v, h) / gm - r / np.linalg.norm(r))
            low, high = (h @ h / gm / (1 + sign * e) - surface_km for sign in (1, -1))
        if (
            not abs(low - self._settings.altitude_km) + abs(high - self._settings.altitude_km)
            <= 2 * _ALTITUDE_TOLERANCE_KM
        ):
            raise InputError(
                f"That state's orbit is {low:.0f} by {high:.0f} km; the table is for a circular one within "
                f"{_ALTITUDE_TOLERANCE_KM:g} km of {self._settings.altitude_km:g} km. "
                "Use `plan`, or scan at its altitude."
            )
        return h

    def query_many(
        self, times: Any, inclination_deg: ArrayLike, node_deg: ArrayLike, budget_km_s: ArrayLike | None = None
    ) -> Answers:
        """`query` for arrays, which are broadcast against each other."""
        budget_km_s = self._settings.budget_km_s if budget_km_s is None else budget_km_s
        columns = [
            _checked(read_times(times), lambda t: self._inside(t, self.stop_tdb_s)),
            _checked(inclination_deg, checked_inclination),
            _checked(node_deg, lambda node: checked_angle("node_deg", node)),
            _checked(budget_km_s, checked_budget),
        ]
        try:
            shape = np.broadcast_shapes(*(column.shape for column in columns))
        except ValueError:
            sizes = ", ".join(str(column.shape) for column in columns)
            raise InputError(
                f"Times, inclinations, nodes and budgets have shapes {sizes}; give ones that match."
            ) from None
        tdb_s, inclination, node, budget = (np.broadcast_to(column, shape).ravel() for column in columns)
        order = np.argsort(tdb_s)
        rows, candidate = np.empty((len(order), 11)), np.empty(len(order), np.intp)
        for first in range(0, len(order), _BATCH):
            part = order[first : first + _BATCH]
            candidate[part], rows[part] = self._sorted_rows(tdb_s[part], inclination[part], node[part], budget[part])
        return self._answers(
            tdb_s.reshape(shape), budget.reshape(shape), candidate.reshape(shape), rows.reshape(*shape, 11)
        )

    def _sorted_rows(self, tdb_s: Array, inclination: Array, node: Array, budget: Array) -> tuple[Any, Array]:
        poles = np.array(plane_normal(inclination, node % 360))
        candidate, cost, margin, delay_s = choose_many(self._surfaces, tdb_s, poles, budget)
        values = self._knots.returns_at(tdb_s + delay_s, self._surfaces.which[candidate]).T
        v_inf, entry_tdb_s = values[V_INF], tdb_s + delay_s + self._surfaces.flight_s[candidate]
        rotation = self._knots.moon_at(tdb_s)[:, ROTATION].T.reshape(3, 3, -1)
        i_inf = angle_from_plane_deg(np.einsum("ijn,jn->in", rotation, v_inf), poles)
        point = entry_point_deg(values[ENTRY_VERTICAL], entry_tdb_s)
        return candidate, np.array(
            [*v_inf, cost, margin, i_inf, tdb_s + delay_s, entry_tdb_s, values[ENTRY_SPEED], *point]
        ).T

    def _answers(self, tdb_s: Array, budget: Array, candidate: Any, rows: Array) -> Answers:
        surfaces, settings, feasible = self._surfaces, self._settings, candidate >= 0
        cost, margin, i_inf, soi, *entry = np.moveaxis(rows[..., 3:], -1, 0)
        which = np.append(surfaces.which, -1)[candidate]
        days, inclination, branch = zip(*settings.returns, (np.nan, np.nan, ""), strict=True)
        return Answers(
            feasible, surfaces.impulses[candidate] * feasible, tdb_s, budget, np.where(feasible, cost, np.nan), margin,
            rows[..., :3], i_inf, soi, np.array(days)[which], np.array(inclination)[which],
            np.array(branch, object)[which], entry[0], entry[1], entry[2], entry[3],
            np.where(feasible, np.nan, cost),
            settings.entry_radius_km, settings.entry_angle_deg,
        )  # fmt: skip


def _checked(values: Any, check: Any) -> Array:
    """An array whose least and greatest elements, and so all of them, pass a check."""
    try:
        array = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        array = np.array(
            [check(value) for value in (values if isinstance(values, (list, tuple)) else np.ravel(values))]
        )
    if array.size:
        check(array.min()), check(array.max())
    return array
