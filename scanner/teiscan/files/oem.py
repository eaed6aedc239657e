"""Writing a flight as a CCSDS OEM: one segment a coast, so that no reader interpolates across a burn."""

from datetime import UTC, datetime

import numpy as np

from teiscan.dynamics.flight import fly
from teiscan.plans.path import GEOCENTRIC, TIME, Flight

_DEGREE = 7


def oem_text(flight: Flight, model: str) -> str:
    epoch = np.datetime64("2000-01-01T12:00", "us") + np.timedelta64(round(flight.forces.epoch_tdb_s), "s")
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        "COMMENT Flown in: " + " ".join(model.encode("ascii", "replace").decode().split()),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = teiscan",
    ]
    for coast in flight.coasts:
        if coast[-1, TIME] - coast[0, TIME] < 1e-3:
            continue
        times = coast[:, TIME] if len(coast) > _DEGREE else np.linspace(coast[0, TIME], coast[-1, TIME], _DEGREE + 1)
        micros = np.round(times * 1e6).astype(np.int64)
        nearest = coast[np.maximum(np.searchsorted(coast[:, TIME], times, side="right") - 1, 0)]
        states = fly(flight.forces, nearest[:, TIME], micros / 1e6, nearest[:, GEOCENTRIC])[1]
        stamps = (epoch + micros.astype("timedelta64[us]")).astype(str)
        meta = {
            "OBJECT_NAME": "TEISCAN PLAN", "OBJECT_ID": "UNKNOWN", "CENTER_NAME": "EARTH", "REF_FRAME": "EME2000",
            "TIME_SYSTEM": "TDB", "START_TIME": stamps[0], "STOP_TIME": stamps[-1],
            "INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": _DEGREE,
        }  # fmt: skip
        lines += ["", "META_START", *(f"{key} = {value}" for key, value in meta.items()), "META_STOP", ""]
        lines += [
            f"{stamp} " + " ".join(f"{x:.15e}" for x in state) for stamp, state in zip(stamps, states, strict=True)
        ]
    return "\n".join(lines) + "\n"
