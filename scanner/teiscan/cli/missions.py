"""The commands `tli`, `window` and `report`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from teiscan.cli import options as flags
from teiscan.cli import output
from teiscan.cli.options import Options, given
from teiscan.cli.output import show, vector
from teiscan_tables.errors import InputError, in_range


def register(commands: Any) -> None:
    parser = flags.command(commands, tli, "--time 2008-10-12 --search-hours 48 --transfer-hours 96 --type descending")
    parser.add_argument("file", nargs="?", metavar="FILE.in", help="an lguess input file; flags win over it")
    parser.add_argument("--time", metavar="T", help="of the injection, or the middle of the search")
    flags.numbers(
        parser,
        search_hours="the search's reach on each side of the time (0)",
        transfer_hours="from injection to the Moon (96)",
        altitude_km="of the park orbit (185.2)",
        inclination_deg="of the park orbit (28.5)",
    )
    parser.add_argument("--type", choices=("ascending", "descending"), help="(descending)")
    for name in ("j2", "sun"):
        parser.add_argument(
            f"--no-{name}", dest=name, action="store_const", const=False, help="leave it out of the perturbed solution"
        )
    flags.numbers(parser, days="sweep this many days from the time", step_hours="of the sweep (6)")
    flags.outputs(parser, "the sweep", "the sweep")

    parser = flags.command(
        commands, window, "--start 2027-01-01 --days 30 --site-deg -3 -23.4 --sun-elevation-deg 5 45"
    )
    parser.add_argument("--start", metavar="T", help="the first launch date (today)")
    parser.add_argument("--site-deg", type=float, nargs=2, metavar=("LAT", "LON"), help="a landing site")
    parser.add_argument(
        "--sun-elevation-deg", type=float, nargs=2, metavar=("MIN", "MAX"), help="at landing, in the lunar morning"
    )
    flags.numbers(
        parser,
        "altitude_km",
        "budget_km_s",
        days="launch dates (60)",
        inclination_deg="of the lunar orbit; with a site, chosen if left out",
        node_deg="its node as the stay begins; chosen if left out",
        stay_days="(7)",
        insertion_budget_km_s="delta-v available for lunar orbit insertion (1.2)",
        transfer_hours="from injection to the first perilune (76)",
        settle_hours="from there to the start of the stay (24)",
        park_altitude_km="(185.2)",
        park_inclination_deg="(28.5)",
    )
    flags.switches(parser, daylight_entry="close dates whose nominal entry is at night")
    flags.outputs(parser, rows="a row for each date")

    parser = flags.command(commands, report, "tei-2027 --out report.html", kernel=False)
    parser.add_argument("table", metavar="TABLE", help="a table's folder, or a study from `window --out`")
    parser.add_argument("--out", metavar="FILE.html", required=True)
    parser.add_argument("--figures", metavar="FOLDER", help="also write each figure there")
    parser.add_argument("--format", choices=("png", "svg", "pdf"), default="png", help="of those figures (png)")
    flags.numbers(parser, inclination_deg="the inclination that the maps start at (90)")


def _injection_lines(result: dict[str, Any]) -> Iterator[str]:
    if not result["feasible"]:
        yield f"No injection. {result['reason']}"
        return
    for name, title in (("two_body", "Two-body"), ("perturbed", "Perturbed")):
        part = result[name]
        if "reason" in part:
            yield f"{title}: none. {part['reason']}"
            continue
        yield f"{title}: {part['dv_km_s']:.7f} km/s, {vector(part['dv_vector_km_s'], 7)}"
        yield f"Injection at {part['time_utc']}, encounter at {part['encounter_time_utc']}"
        stages = [
            stage
            for stage in ("before", "after", "encounter", "moon")
            if name == "two_body" or stage in ("after", "encounter")
        ]
        rows = [
            {"": key} | {stage: part[stage][key] for stage in stages}
            for key, value in part["after"].items()
            if not isinstance(value, list)
        ]
        for key, axes in (
            ("position_km", ("x_km", "y_km", "z_km")),
            ("velocity_km_s", ("vx_km_s", "vy_km_s", "vz_km_s")),
        ):
            rows += [{"": axis} | {stage: part[stage][key][n] for stage in stages} for n, axis in enumerate(axes)]
        yield from (*output.aligned(rows, {"": ""} | dict.fromkeys(stages, ".6f")), "")


def tli(options: Options) -> int:
    """Find the least trans-lunar injection from a circular park orbit."""
    from teiscan.files.lguess import read_lguess
    from teiscan.windows.injection import InjectionRequest, injection_summary, injection_sweep

    output.check_outputs(options)
    values = read_lguess(options.file) if options.file else {}
    if options.time is not None or options.search_hours is not None:
        reach = in_range("search_hours", options.search_hours or 0.0, 0, 9000)
        values |= {"earliest_hours": -reach, "latest_hours": reach}
    if not options.file:
        flags.require(options, ("time",), ", or an lguess input file")
    request = InjectionRequest(**values | given(options, InjectionRequest))
    if options.days is None:
        flags.forbid(options, ("step_hours", "out", "plot"), "without --days")
        return show(options, injection_summary(request, options.kernel), _injection_lines)
    flags.forbid(options, ("search_hours",), "with --days")
    rows = injection_sweep(
        request, options.days, 6.0 if options.step_hours is None else options.step_hours, options.kernel
    )
    output.show_rows(
        options, rows, {"time_utc": "", "dv_km_s": ".6f", "raan_deg": ".3f", "true_anomaly_deg": ".3f", "reason": ""}
    )
    output.save_rows(options.out, rows)
    if options.plot:
        from teiscan.plots.curves import injection_figure

        output.save_figure(options.plot, injection_figure(rows))
    return output.ANSWER


def window(options: Options) -> int:
    """Find the launch dates on which a mission can go, stay, and come home at any moment."""
    from teiscan.returns.conic import guess_returns
    from teiscan.windows.mission import Mission
    from teiscan.windows.study import window_study
    from teiscan.windows.summary import open_windows, window_finding

    def lines(result: dict[str, Any]) -> Iterator[str]:
        yield result["finding"]
        yield (
            f"Altitude {mission.altitude_km:g} km, stay {mission.stay_days:g} days, "
            f"return budget {mission.budget_km_s:g} km/s"
        )
        if result["windows"]:
            rows = [row | {"closes because": row["reason"]} for row in result["windows"]]
            yield from output.aligned(
                rows,
                {"first_date": "", "last_date": "", "days": "d", "anytime_budget_km_s": ".3f", "closes because": ""},
            )

    output.check_outputs(options)
    mission = Mission(**given(options, Mission))
    output.announce_compiling(guess_returns)
    study = window_study(mission, output.Reporter())
    windows, finding = open_windows(study), window_finding(study)
    result = {"feasible": bool(windows), "finding": finding, "windows": windows, "dates": study.to_dict("records")}
    output.save_rows(options.out, study)
    return show(options, result if windows else result | {"reason": finding}, lines)


def report(options: Options) -> int:
    """Write one offline HTML page about a table or a window study."""
    from teiscan.files.results import SUFFIXES, read_study
    from teiscan.plots.report import table_report, window_report
    from teiscan.plots.windows import COLUMNS
    from teiscan.sweep.overview import table_overview

    output.check_outputs(options, out=(".html", ".htm"))
    path = Path(options.table)
    if path.suffix.lower() in SUFFIXES and not path.is_dir():
        page = window_report(path.name, read_study(path, COLUMNS))
    else:
        page = table_report(table_overview(path), **given(options, ("inclination_deg",)))
    output.save(options.out, page.html.encode(errors="replace"))
    if options.figures:
        try:
            Path(options.figures).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {options.figures}: {error.strerror}. Name another.") from None
        for name, figure in page.figures.items():
            output.save_figure(Path(options.figures) / f"{name}.{options.format}", figure)
    return show(options, {"finding": page.finding, "path": options.out}, lambda result: [result["finding"]])
