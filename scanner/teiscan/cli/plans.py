"""The commands `plan` and `abort`."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from teiscan.cli import options as flags
from teiscan.cli import output
from teiscan.cli.options import Options, given
from teiscan.cli.output import entry_lines, impulses, show, vector
from teiscan.cli.tables import answer_queries
from teiscan_ephem.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM
from teiscan_tables.answers import BRANCHES
from teiscan_tables.errors import InputError, in_range
from teiscan_tables.lookup import open_table
from teiscan_tables.queries import read_queries
from teiscan_tables.timescales import clock_grid

if TYPE_CHECKING:
    from teiscan.dynamics.harmonics import LunarField
    from teiscan.plans.plan import NoPlan, Plan

_ENGINE = ("mass_kg", "thrust_n", "isp_s")


def goal_flags(parser: Any) -> None:
    flags.numbers(parser, "return_inclination_deg", *flags.CORRIDOR, "min_altitude_km", "max_apolune_km")
    parser.add_argument("--branch", choices=BRANCHES, help="the way the return crosses the equator near entry (either)")
    flags.numbers(
        parser,
        max_flight_days="from the sphere to entry (4; with --entry-time, 5.5)",
        max_wait_hours="before the first burn (1.2 revolutions; with --entry-time, any)",
    )


def _result_flags(parser: Any, plot: str) -> None:
    flags.numbers(
        parser,
        mass_kg="the craft's mass, for propellant and burn times",
        thrust_n="the engine's thrust",
        isp_s="its specific impulse",
    )
    parser.add_argument("--oem", metavar="FILE", help="write the path as a CCSDS OEM")
    flags.outputs(parser, plot=plot)


def register(commands: Any) -> None:
    parser = flags.command(
        commands, plan, "--time 2027-01-10T06:00 --inclination-deg 90 --node-deg 35 --arg-latitude-deg 0"
    )
    flags.start_flags(parser, "moon")
    parser.add_argument("--queries", metavar="FILE.csv", help="plan each row; arg_latitude_deg is 0 if it has none")
    parser.add_argument("--table", metavar="TABLE", help="fly this table's own answer")
    goal = parser.add_argument_group("what the plan must meet (an entry condition left out is free)")
    flags.numbers(goal, "budget_km_s", entry_longitude_deg="east longitude of entry")
    goal.add_argument("--impulses", type=int, choices=(1, 2, 3))
    goal.add_argument(
        "--objective",
        choices=("earliest", "cheapest"),
        help="earliest: fewest impulses, then earliest entry (the default)",
    )
    goal.add_argument("--entry-time", metavar="T")
    goal_flags(goal)
    flags.gravity_flags(parser)
    _result_flags(parser, "the path")

    parser = flags.command(commands, abort, "--time 2027-01-10 --state 200000 0 0 1.2 0.4 0.3")
    flags.start_flags(parser, "earth")
    flags.numbers(
        parser,
        *flags.CORRIDOR,
        budget_km_s="the largest impulse allowed (10)",
        max_flight_days="the longest return (30)",
    )
    flags.switches(parser, direct="do not return through apogee", prograde="enter eastward")
    _result_flags(parser, "the path, or the sweep")
    sweep = parser.add_argument_group("along an OEM (given as --state-file, with no --time)")
    sweep.add_argument("--start", metavar="T", help="the first abort (the file's start)")
    sweep.add_argument("--stop", metavar="T", help="the last (its end)")
    flags.numbers(sweep, step_hours="between aborts (6)")
    flags.outputs(sweep, rows="the sweep")


def _plan_lines(result: dict[str, Any]) -> Iterator[str]:
    if not result["feasible"]:
        yield f"No plan. {result['reason']}"
        return
    start = result["initial"]
    hours = (result["entry"]["time_tdb_s"] - start["time_tdb_s"]) / 3600
    yield f"{impulses(result['impulses'])}, {result['total_dv_km_s']:.4f} km/s; home in {hours:.1f} h"
    altitude = math.hypot(*start["position_km"]) - (MOON_RADIUS_KM if start["center"] == "moon" else EARTH_RADIUS_KM)
    yield f"Start       {start['time_utc']}, at altitude {altitude:.0f} km over the {start['center'].title()}"
    for n, burn in enumerate(result["burns"], 1):
        yield f"Burn {n}      {burn['time_utc']}, {math.hypot(*burn['dv_km_s']):.4f} km/s"
        yield f"            ICRF {vector(burn['dv_km_s'])}, LVLH {vector(burn['dv_lvlh_km_s'])}"
        if "propellant_kg" in burn:
            yield f"            {burn['propellant_kg']:.1f} kg of propellant in {burn['duration_s']:.1f} s"
        if burn.get("warning"):
            yield f"            Warning: {burn['warning']}"
    yield from entry_lines(result["entry"])
    yield f"Lowest      {result['lowest_lunar_altitude_km']:.1f} km over the Moon"
    yield f"Model       {result['model']}"
    if "table" in result:
        yield (
            f"Table said  {result['table']['dv_km_s']:.4f} km/s, "
            f"with a margin of {result['table']['dv_margin_km_s']:.4f}"
        )


def _prepare(options: Options) -> None:
    from teiscan.plans.arcs import evaluate_arcs
    from teiscan.plans.engine import Engine

    output.check_outputs(options, oem=())
    options.engine = None
    if given(options, _ENGINE):
        flags.require(options, _ENGINE, " too, for propellant and burn times")
        options.engine = Engine(**given(options, _ENGINE))
    output.announce_compiling(evaluate_arcs)


def _deliver(options: Options, result: "Plan | NoPlan", field: "LunarField | None", **more: Any) -> int:
    from teiscan.files.oem import oem_text
    from teiscan.plans.path import refly

    contents = result.to_dict() | more
    if result.feasible and options.engine:
        for burn, firing in zip(contents["burns"], options.engine.firings(result), strict=True):
            burn.update(asdict(firing))
    status = show(options, contents, _plan_lines)
    if not result.feasible or not (options.oem or options.plot):
        return status
    path = refly(result, field, options.kernel)
    if options.oem:
        output.save(options.oem, oem_text(path, result.model).encode())
    if options.plot:
        from teiscan.plots.flights import path_figure

        output.save_figure(options.plot, path_figure(result, path))
    return status


def plan(options: Options) -> int:
    """Plan burns from lunar orbit that reach entry when flown."""
    from teiscan.plans.goal import Goal
    from teiscan.plans.orbits import lunar_orbit
    from teiscan.plans.planner import plan_return

    goal, field = Goal(**given(options, Goal)), flags.gravity(options)
    if options.queries is not None:
        flags.forbid(options, ("oem", "plot", "state_file"), "with --queries")
    _prepare(options)
    if options.table is not None:
        flags.forbid(options, set(given(options, Goal)) - {"budget_km_s"}, "with --table, which chooses the return")
        return _fly_table(options, field)
    if options.queries is None:
        return _deliver(
            options, plan_return(flags.start_state(options, "moon"), goal, gravity=field, kernel=options.kernel), field
        )
    flags.forbid(options, ("time", "state", "normal", *flags.ELEMENTS[:3]), "with --queries")
    queries = read_queries(options.queries)
    for n, budget in enumerate(queries.budget_km_s.tolist()):
        state = lunar_orbit(*queries.orbit(n), **given(options, flags.ELEMENTS[3:-1]))
        wanted = goal if math.isnan(budget) else replace(goal, budget_km_s=budget)
        _deliver(options, plan_return(state, wanted, gravity=field, kernel=options.kernel), field)
    return output.ANSWER


def _fly_table(options: Options, field: "LunarField | None") -> int:
    from teiscan.plans.orbits import recentred
    from teiscan.sweep.flown import fly_answer, kernel_of, table_orbit

    table = open_table(options.table)
    source = kernel_of(table, options.kernel)
    if options.queries is None:
        if options.altitude_km is None and not (options.state or options.state_file):
            options.altitude_km = table.manifest["settings"]["altitude_km"]
        state = recentred(flags.start_state(options, "moon"), "moon", options.kernel)
        answer = table.query(
            state.time_tdb_s, budget_km_s=options.budget_km_s, state=state.position_km + state.velocity_km_s
        )
        return _deliver(options, fly_answer(table, answer, state, source, field), field, table=answer.to_dict())
    queries, answers = answer_queries(table, options)
    for n in range(len(answers)):
        answer = answers[n]
        flown = fly_answer(table, answer, table_orbit(table, *queries.orbit(n)), source, field)
        _deliver(options, flown, field, table=answer.to_dict())
    return output.ANSWER


def abort(options: Options) -> int:
    """Find the least single impulse home from outside the Moon's sphere."""

    from teiscan.files.ccsds import OrbitMessage
    from teiscan.plans.abort import AbortGoal, plan_abort

    goal = AbortGoal(**given(options, AbortGoal))
    _prepare(options)
    message = OrbitMessage(options.state_file) if options.state_file and options.time is None else None
    if message is None or not message.is_ephemeris:
        flags.forbid(
            options, ("start", "stop", "step_hours", "out"), "for one abort: a sweep takes an OEM and no --time"
        )
        return _deliver(options, plan_abort(flags.start_state(options, "earth"), goal, kernel=options.kernel), None)

    from teiscan.trades.aborts import abort_sweep

    flags.forbid(options, ("state", "center", "oem", *_ENGINE), "in a sweep; give --time for one abort")
    start = message.start_tdb_s if options.start is None else message.state(options.start).time_tdb_s
    stop = message.stop_tdb_s if options.stop is None else message.state(options.stop).time_tdb_s
    step_s = 3600 * in_range("step_hours", 6 if options.step_hours is None else options.step_hours, 1e-3, 1e4)
    if not 0 <= (stop - start) / step_s <= 1e5:
        raise InputError(
            f"That makes {(stop - start) / step_s:.0f} aborts; the limit is 100,000, and --stop must follow --start."
        )
    rows = abort_sweep(
        message.state,
        clock_grid(start, step_s, int((stop - start + 4e-4) / step_s) + 1),
        goal,
        kernel=options.kernel,
        progress=output.Reporter(),
    )
    output.show_rows(
        options, rows, {"time_utc": "", "dv_km_s": ".4f", "hours_to_entry": ".1f", "entry_time_utc": "", "reason": ""}
    )
    output.save_rows(options.out, rows)
    if options.plot:
        from teiscan.plots.curves import abort_figure

        output.save_figure(options.plot, abort_figure(rows))
    return output.ANSWER
