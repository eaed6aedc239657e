"""The one corrector: Newton's method that meets constraints first, then improves without leaving them.

Every point it accepts is a trajectory that flies, so stopping early costs optimality, never validity.
General-purpose SQP codes give up that property, and fail from conic guesses on wide ellipses.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from teiscan.dynamics.vectors import Array

_LONGEST_STEP = 0.5
_CURVATURE_STEP = 1e-5


class Point(NamedTuple):
    x: Array
    rows: Array
    jacobian: Array


@dataclass(frozen=True)
class Problem:
    """Find x with low <= rows(x) <= high. Variables and rows should be scaled to about one."""

    evaluate: Callable[[Array], Point]
    low: Array
    high: Array


class _Linearised:
    """The constraints at a point: equalities as a null space, and inequalities as `normals @ step >= gaps`."""

    def __init__(self, problem: Problem, point: Point) -> None:
        low, high = problem.low, problem.high
        self.equal = np.flatnonzero(low == high)
        above, below = np.flatnonzero((low < high) & (low > -np.inf)), np.flatnonzero((low < high) & (high < np.inf))
        self.unequal = np.concatenate([above, below])
        self.signs = np.concatenate([np.ones(len(above)), -np.ones(len(below))])
        self.normals = self.signs[:, None] * point.jacobian[self.unequal]
        self.gaps = self.signs * (np.concatenate([low[above], high[below]]) - point.rows[self.unequal])
        left, values, right = np.linalg.svd(point.jacobian[self.equal])
        rank = int((values > 1e-10).sum())
        self.inverse = right[:rank].T @ (left[:, :rank] / values[:rank]).T
        self.null = right[rank:].T
        self.onto = self.inverse @ (low[self.equal] - point.rows[self.equal])


def _shortest(normals: Array, gaps: Array) -> tuple[Array, Array] | None:
    """The shortest u with normals @ u >= gaps, and its multipliers (Lawson and Hanson's least-distance method)."""
    if not len(gaps) or gaps.max() <= 1e-13:
        return np.zeros(normals.shape[1]), np.zeros(len(gaps))
    sizes = np.linalg.norm(normals, axis=1) + np.abs(gaps) + 1e-12
    matrix, target = np.vstack([normals.T, gaps]) / sizes, np.eye(normals.shape[1] + 1)[-1]
    try:
        weights, distance = nnls(matrix, target)
    except RuntimeError:
        return None
    if distance < 1e-7:
        return None
    return (matrix[:-1] @ weights) / distance**2, weights / sizes / distance**2


def _violation(problem: Problem, point: Point) -> float:
    size = float(np.linalg.norm(point.rows - np.clip(point.rows, problem.low, problem.high)))
    return size if np.isfinite(size + point.jacobian.sum()) else np.inf


def restore(problem: Problem, x: Array, tolerance: float = 1e-7, rounds: int = 40, cuts: int = 6) -> Point | None:
    """A nearby point that meets the constraints, by least-norm Newton steps (Robinson and Geller, 2009, eq. 85)."""
    point = problem.evaluate(x)
    violation = _violation(problem, point)
    for _ in range(rounds):
        if violation <= tolerance or violation == np.inf:
            break
        linear = _Linearised(problem, point)
        inside = _shortest(linear.normals @ linear.null, linear.gaps - linear.normals @ linear.onto)
        step = linear.onto if inside is None else linear.onto + linear.null @ inside[0]
        share = min(1.0, _LONGEST_STEP / (np.abs(step).max() + 1e-300))
        for _ in range(cuts):
            trial = problem.evaluate(point.x + share * step)
            if (after := _violation(problem, trial)) < (1 - 0.1 * share) * violation:
                break
            share *= 0.4
        else:
            break
        point, violation = trial, after
    return point if violation <= tolerance else None


def _curvature(problem: Problem, point: Point, linear: _Linearised, objective: int, prices: Array) -> Array:
    """The Lagrangian's Hessian on the null space, by differences of the exact partials."""
    weights = np.zeros(len(point.rows))
    weights[objective] = 1.0
    np.subtract.at(weights, linear.unequal, linear.signs * prices)
    weights[linear.equal] -= weights @ point.jacobian @ linear.inverse
    slopes = [weights @ problem.evaluate(point.x + _CURVATURE_STEP * z).jacobian for z in linear.null.T]
    hessian = (np.array(slopes) - weights @ point.jacobian) @ linear.null / _CURVATURE_STEP
    # Curvature across a binding limit does not matter, so it must not spoil the convex model along it.
    binding = linear.normals[prices > 0] @ linear.null
    binding /= np.linalg.norm(binding, axis=1, keepdims=True) + 1e-12
    return np.asarray((hessian + hessian.T) / 2 + np.abs(hessian).max() * binding.T @ binding)


def _model_step(
    values: Array, axes: Array, slope: Array, normals: Array, gaps: Array, radius: float
) -> tuple[Array, Array, float] | None:
    """The best step of a convex quadratic model within about `radius`, its multipliers and its promised gain."""
    damping = 0.0
    for _ in range(40):
        root = axes / np.sqrt(values + damping)
        free = -root @ (root.T @ slope)
        solved = _shortest(normals @ root, gaps - normals @ free)
        if solved is not None:
            step = free + root @ solved[0]
            if np.linalg.norm(step) <= radius:
                return step, solved[1], float(-slope @ step - 0.5 * values @ (axes.T @ step) ** 2)
        damping = max(2.5 * damping, 1e-3 * float(np.linalg.norm(slope)) / radius, 1e-9)
    return None


def _holding(problem: Problem, linear: _Linearised, binding: NDArray[np.bool_]) -> Problem:
    low, high = problem.low.copy(), problem.high.copy()
    for row, sign in zip(linear.unequal[binding], linear.signs[binding], strict=True):
        low[row] = high[row] = problem.low[row] if sign > 0 else problem.high[row]
    return Problem(problem.evaluate, low, high)


def minimise(
    problem: Problem, point: Point, objective: int, tolerance: float, enough: float = -np.inf, rounds: int = 40
) -> Point:
    """Lower one row from a point that meets the constraints, until little is left to gain or it is low `enough`."""
    radius, prices = 0.3, None
    for _ in range(rounds):
        linear = _Linearised(problem, point)
        if point.rows[objective] <= enough or not linear.null.size:
            break
        slope, normals = point.jacobian[objective] @ linear.null, linear.normals @ linear.null
        gaps = np.minimum(linear.gaps, 0.0)
        if prices is None:
            identity = np.eye(len(slope))
            first = _model_step(np.ones(len(slope)), identity, slope, normals, gaps, 0.01)
            prices = np.zeros(len(gaps)) if first is None else first[1]
        hessian = _curvature(problem, point, linear, objective, prices)
        if not np.isfinite(hessian).all():
            break
        values, axes = np.linalg.eigh(hessian)
        while True:
            model = _model_step(np.maximum(np.abs(values), 1e-5), axes, slope, normals, gaps, radius)
            if model is None or model[2] < tolerance:
                return point
            step, prices, promised = model
            trial = restore(_holding(problem, linear, prices > 0), point.x + linear.null @ step, rounds=8, cuts=2)
            gained = -np.inf if trial is None else point.rows[objective] - trial.rows[objective]
            length = float(np.linalg.norm(step))
            radius = min(max(radius, 2 * length), 1.5) if gained > 0.6 * promised else radius
            radius = 0.4 * length if gained < 0.2 * promised else radius
            if trial is not None and gained > 0:
                point = trial
                break
    return point
