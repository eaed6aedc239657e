"""The commands `vinf` and `cost`: the two halves of Robinson and Geller's method, one at a time."""

from collections.abc import Iterator
from typing import Any

from teiscan.cli import options as flags
from teiscan.cli.options import Options, given
from teiscan.cli.output import announce_compiling, entry_lines, impulses, show, vector
from teiscan_tables.answers import BRANCHES


def register(commands: Any) -> None:
    parser = flags.command(
        commands, vinf, "--soi-time 2009-07-14 --flight-days 2.828 --return-inclination-deg 40 --branch northbound"
    )
    parser.add_argument("--soi-time", metavar="T", required=True, help="when the craft leaves the Moon's sphere")
    flags.numbers(parser, flight_days="from the sphere to entry (the shortest that the entry-speed limit allows)")
    flags.numbers(parser, "return_inclination_deg", required=True)
    parser.add_argument(
        "--branch", choices=BRANCHES, required=True, help="which of the two planes with that inclination"
    )
    flags.numbers(parser, *flags.CORRIDOR)

    parser = flags.command(commands, cost, "--v-inf-km-s 0.98 --i-inf-deg 70", kernel=False)
    flags.numbers(
        parser, required=True, v_inf_km_s="hyperbolic excess speed", i_inf_deg="its angle from the orbit plane, 0 to 90"
    )
    flags.numbers(parser, "altitude_km", "budget_km_s", "max_apolune_km")
    flags.switches(
        parser, tangential="make the third burn along the velocity", free_apsides="let the line of apsides move"
    )


def vinf(options: Options) -> int:
    """Find the V-infinity of one return."""
    from teiscan.returns.conic import guess_returns
    from teiscan.returns.single import find_return

    def lines(found: dict[str, Any]) -> list[str]:
        if not found["feasible"]:
            return [f"No return. {found['reason']}"]
        return [
            f"V-infinity  {vector(found['v_inf_km_s'])} km/s, ICRF",
            f"Sphere      {found['soi_time_utc']}, at {vector(found['v_soi_km_s'])} km/s",
            f"Flight      {found['flight_days']:.4f} days, {found['branch']}",
            *entry_lines(found["entry"]),
        ]

    announce_compiling(guess_returns)
    request = options.soi_time, options.flight_days, options.return_inclination_deg, options.branch
    return show(options, find_return(*request, **given(options, (*flags.CORRIDOR, "kernel"))).to_dict(), lines)


def cost(options: Options) -> int:
    """Give the conic cost of reaching an asymptote. Conic cost is not flown cost: see `plan`."""
    from teiscan.departures.paper import conic_summary

    def lines(found: dict[str, Any]) -> Iterator[str]:
        yield f"From {found['altitude_km']:g} km altitude, K = {found['k']:.4f}. Least conic cost:"
        for count in (1, 2, 3):
            dv = found[f"dv_{count}_km_s"]
            yield f"  {impulses(count):11} " + ("no cheaper than one" if dv is None else f"{dv:.5f} km/s")
        if not found["feasible"]:
            yield f"Nothing fits. {found['reason']}"
            return
        yield (
            f"Chosen: {impulses(found['impulses'])}, {found['dv_km_s']:.5f} km/s, "
            f"{found['hours_to_sphere']:.2f} h to the sphere."
        )
        yield "Burns, with the orbit in the x-y plane and the asymptote over x:"
        for burn in found["burns"]:
            yield (
                f"  {burn['time_s'] / 3600:6.2f} h  {vector(burn['dv_km_s'], 5)} "
                f"km/s at {vector(burn['position_km'], 1)} km"
            )

    names = ("v_inf_km_s", "i_inf_deg", "altitude_km", "budget_km_s", "max_apolune_km", "tangential", "free_apsides")
    return show(options, conic_summary(**given(options, names)), lines)
