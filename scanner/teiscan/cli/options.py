"""Flags that several commands share. A flag left out is None, so the library's own default applies."""

import argparse
import re
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from teiscan_tables.errors import InputError

if TYPE_CHECKING:
    from teiscan.dynamics.harmonics import LunarField
    from teiscan.plans.plan import State

Options = argparse.Namespace

_NUMBERS = {
    "altitude_km": "height of the lunar orbit above the surface (100)",
    "budget_km_s": "delta-v available for the return (1.5)",
    "inclination_deg": "inclination to the lunar equator, 0 to 180",
    "node_deg": "selenographic east longitude of the ascending node at --time",
    "arg_latitude_deg": "the craft's angle past that node",
    "return_inclination_deg": "inclination of the return to the ICRF equator",
    "entry_angle_deg": "flight-path angle at entry (-6)",
    "entry_radius_km": "entry's distance from the Earth's centre (6500)",
    "max_entry_speed_km_s": "fastest entry allowed (11.05)",
    "min_altitude_km": "lowest lunar altitude allowed (50, or the orbit's own perilune if lower)",
    "max_apolune_km": "highest apolune allowed, from the Moon's centre (40000)",
}
CORRIDOR = ("entry_angle_deg", "entry_radius_km", "max_entry_speed_km_s")
ELEMENTS = (
    "inclination_deg",
    "node_deg",
    "arg_latitude_deg",
    "altitude_km",
    "apolune_altitude_km",
    "arg_perilune_deg",
    "normal",
)


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse alone takes -1e3 for a flag

    def error(self, message: str) -> Any:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def command(commands: Any, run: Callable[[Options], int], example: str, kernel: bool = True) -> argparse.ArgumentParser:
    """A command named for its function, and described by that function's docstring."""
    about = (run.__doc__ or "").strip()
    parser: argparse.ArgumentParser = commands.add_parser(
        run.__name__, help=about, description=about, epilog=f"example:\n  teiscan {run.__name__} {example}"
    )
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print only JSON, one object a line")
    if kernel:
        parser.add_argument("--kernel", metavar="FILE", help="a JPL SPK to use in place of DE421")
    return parser


def numbers(parser: Any, *shared: str, required: bool = False, **own: str) -> None:
    """Flags that take one number: shared ones by name, and a command's own with their help."""
    for name, text in ({name: _NUMBERS[name] for name in shared} | own).items():
        parser.add_argument(flag(name), type=float, metavar="X", required=required, help=text)


def switches(parser: Any, **helps: str) -> None:
    for name, text in helps.items():
        parser.add_argument(flag(name), action="store_const", const=True, help=text)


def outputs(parser: Any, rows: str | None = None, plot: str | None = None) -> None:
    if rows:
        parser.add_argument("--out", metavar="FILE", help=f"write {rows} as .csv or .parquet")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help=f"draw {plot} as .png, .svg or .pdf")


def given(options: Options, names: Iterable[str] | type) -> dict[str, Any]:
    """The flags that were given, among some names or a dataclass's fields."""
    names = [field.name for field in fields(names)] if isinstance(names, type) else names
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def require(options: Options, names: Iterable[str], advice: str = "") -> None:
    if missing := [flag(name) for name in names if getattr(options, name) is None]:
        raise InputError(f"Give {', '.join(missing)}{advice}.")


def forbid(options: Options, names: Iterable[str], because: str) -> None:
    if extra := [flag(name) for name in given(options, names)]:
        raise InputError(
            f"{', '.join(extra)} cannot be used {because}. Leave {'it' if len(extra) == 1 else 'them'} out."
        )


def start_flags(parser: argparse.ArgumentParser, center: str) -> None:
    group = parser.add_argument_group("where the craft is")
    group.add_argument("--time", metavar="T", help="when it is there (an OPM brings its own)")
    group.add_argument(
        "--state", type=float, nargs=6, metavar=("X", "Y", "Z", "VX", "VY", "VZ"), help="ICRF, km and km/s"
    )
    group.add_argument("--center", choices=("moon", "earth"), help=f"the centre of --state ({center})")
    group.add_argument("--state-file", metavar="FILE", help="a CCSDS OPM or OEM")
    if center == "moon":
        numbers(
            group,
            *ELEMENTS[:4],
            apolune_altitude_km="for an ellipse, whose perilune is then --altitude-km",
            arg_perilune_deg="the perilune's angle past the node (0)",
        )
        group.add_argument(
            "--normal",
            type=float,
            nargs=3,
            metavar=("X", "Y", "Z"),
            help="ICRF orbit normal, in place of inclination and node",
        )


def start_state(options: Options, center: str) -> "State":
    from teiscan.files.ccsds import read_state
    from teiscan.plans.orbits import lunar_orbit, normal_angles, state_vector

    if options.state_file is not None:
        forbid(options, ("state", "center", *ELEMENTS), "with --state-file")
        return read_state(options.state_file, options.time, kernel=options.kernel)
    if options.state is not None or center == "earth":
        forbid(options, ELEMENTS, "with --state")
        require(options, ("time", "state"), ", or --state-file")
        return state_vector(options.time, options.state, options.center or center)
    forbid(options, ("center",), "without --state")
    require(
        options,
        ("time", "arg_latitude_deg") + (() if options.normal else ELEMENTS[:2]),
        "; or --state, or --state-file",
    )
    if options.normal:
        forbid(options, ELEMENTS[:2], "with --normal")
        options.inclination_deg, options.node_deg = normal_angles(options.time, options.normal)
    return lunar_orbit(options.time, **given(options, ELEMENTS[:-1]))


def gravity_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--gravity", metavar="FILE", help="add a lunar spherical-harmonic field (SHADR or RECOEF form)")
    parser.add_argument(
        "--gravity-degree", type=int, metavar="N", help="its highest degree to use (the file's, up to 50)"
    )


def gravity(options: Options) -> "LunarField | None":
    from teiscan.files.gravity import read_gravity

    if options.gravity is None:
        forbid(options, ("gravity_degree",), "without --gravity")
        return None
    return read_gravity(options.gravity, options.gravity_degree)
