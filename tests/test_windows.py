from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from skyfield.api import wgs84

import independent
from teiscan import Goal, Mission, ScanSettings, lunar_orbit, plan_return, window_study
from teiscan.sweep.contents import table_in_memory
from teiscan.sweep.flown import fly_answer
from teiscan.windows.mission import direction, earth_in_view
from teiscan.windows.summary import open_windows
from teiscan_ephem.frames import moon_fixed
from teiscan_ephem.kernel import open_kernel
from teiscan_tables.planes import plane_angles, plane_normal
from teiscan_tables.times import read_time


def test_apollo_11_can_launch_on_16_july_1969(cli):
    run = cli(
        "window --start 1969-07-01 --days 31 --site-deg 0.674 23.473 --sun-elevation-deg 5 14 "
        "--stay-days 0.9 --park-inclination-deg 32.5 --out w.csv --json"
    )
    assert [(w["first_date"], w["days"], w["closed_by"]) for w in run.json["windows"]] == [
        ("1969-07-16", 1, ["lighting"])
    ]
    day = pd.read_csv("w.csv").set_index("launch_date").loc["1969-07-16"]
    # Apollo 11 spent 889 + 48 m/s on insertion, burned behind the Moon both ways, and landed with the Sun at 10.8 deg.
    assert day["insertion_dv_km_s"] == pytest.approx(0.937, abs=0.03) and day["insertion_impulses"] == 1
    assert min(day["inclination_deg"], 180 - day["inclination_deg"]) < 3
    westward = window_study(
        Mission(start="1969-07-16", days=1, site_deg=(0.674, 23.473), inclination_deg=178.75, stay_days=0.9)
    )
    assert westward[["insertion_earth_in_view", "return_earth_in_view"]].to_numpy().tolist() == [["no", "no"]]
    landing = Mission(site_deg=(0.674, 23.473)).sun_at_site(open_kernel(), np.array([read_time("1969-07-20T20:17:40")]))
    assert landing[0][0] == pytest.approx(10.8, abs=0.2)


@pytest.mark.parametrize(
    "site", [(-89.5, 0.0), (45.0, -20.0), (0.7, 23.5)], ids=["polar", "mid-latitude", "equatorial"]
)
def test_the_worst_return_agrees_with_plan(site):
    for day in window_study(Mission(start="2027-03-01", days=9, site_deg=site)).iloc[::8].itertuples():
        assert abs(np.dot(plane_normal(day.inclination_deg, day.node_deg), direction(*site))) < 1e-9
        state = lunar_orbit(day.worst_time_tdb_s, day.worst_inclination_deg, day.worst_node_deg, 100)
        table = table_in_memory(ScanSettings(start=day.worst_time_tdb_s, days=0))
        answer = table.query(
            day.worst_time_tdb_s, day.worst_inclination_deg, day.worst_node_deg, day.anytime_budget_km_s + 1e-5
        )
        same = fly_answer(table, answer, state, open_kernel())
        free = plan_return(state, Goal(objective="cheapest", budget_km_s=day.anytime_budget_km_s))
        assert abs(same.total_dv_km_s - day.worst_dv_km_s) <= day.anytime_budget_km_s - day.worst_dv_km_s
        assert abs(free.total_dv_km_s - day.worst_dv_km_s) <= day.worst_margin_km_s


def test_the_plane_is_followed_as_scipy_flies_it_around_an_oblate_moon():
    t, span_s = read_time("2027-01-10"), 2 * 86400.0
    state, pole = lunar_orbit(t, 40, 70, 0), moon_fixed(t)[2]

    def rates(_, y):
        r, square = y[:3], y[:3] @ y[:3]
        oblate = 1.5 * 2.0322e-4 * 1738**2 / square * ((1 - 5 * (r @ pole) ** 2 / square) * r + 2 * (r @ pole) * pole)
        return [*y[3:], *-independent.MOON * (r + oblate) / square**1.5]

    end = solve_ivp(rates, (0, span_s), state.position_km + state.velocity_km_s, "DOP853", rtol=1e-9, atol=1e-9).y[
        :, -1
    ]
    mission = Mission(inclination_deg=40, node_deg=70)
    followed = mission.follow(mission.planes()[None], np.array([t]), np.array([span_s]))[0, 0, 0]
    assert plane_angles(followed) == pytest.approx(
        plane_angles(moon_fixed(t + span_s) @ np.cross(end[:3], end[3:])), abs=0.03
    )
    assert plane_angles(followed)[1] == pytest.approx(70 - 2 * 13.176 - 1.84, abs=0.1)


def test_each_cause_closes_dates():
    mission = Mission(start="2027-01-01", days=28, inclination_deg=90, node_deg=150, stay_days=2)
    base = window_study(mission)
    assert (
        base["open"].all()
        and (base["longest_gap_hours"] == 0).all()
        and open_windows(base)[0]["reason"] == "the study ends"
    )
    budget, insertion = base["anytime_budget_km_s"].median(), base["insertion_dv_km_s"].min() - 0.25
    tight = window_study(replace(mission, budget_km_s=budget))
    assert ((tight["closed_by"] == "return") == (tight["longest_gap_hours"] > 0)).all() and 10 < tight[
        "open"
    ].sum() < 18
    assert (tight["open"] == (base["anytime_budget_km_s"] <= budget)).all()
    assert set(window_study(replace(mission, insertion_budget_km_s=insertion))["closed_by"]) == {"insertion"}
    low = window_study(replace(mission, park_inclination_deg=15))
    assert (low["injection_dv_km_s"].isna() == (low["closed_by"] == "declination")).all() and 0 < low["open"].sum() < 20
    lit = window_study(replace(mission, daylight_entry=True))
    assert (lit["open"] == base["entry_in_daylight"]).all() and 0 < lit["open"].sum() < 28

    for day in base.iloc[::9].itertuples():
        place, when = (
            wgs84.latlon(day.entry_latitude_deg, day.entry_longitude_deg),
            independent.timescale().tdb_jd(2451545.0, day.entry_time_tdb_s / 86400),
        )
        sun = independent.body("sun", day.entry_time_tdb_s)[:3]
        assert day.entry_sun_elevation_deg == pytest.approx(
            np.degrees(np.arcsin(place.rotation_at(when)[2] @ sun / np.linalg.norm(sun))), abs=0.02
        )
        assert len(day.return_earth_in_view.split()) == day.return_impulses


def test_the_moon_hides_the_earth():
    t = np.full(3, 8.6e8)
    away = independent.body("moon", t[0])[:3] / np.linalg.norm(independent.body("moon", t[0])[:3])
    side = np.cross(away, [0, 0, 1]) / np.linalg.norm(np.cross(away, [0, 0, 1]))
    assert earth_in_view(open_kernel(), t, np.array([-1840 * away, 1840 * away, 900 * away + 1800 * side])) == [
        True,
        False,
        True,
    ]


def test_no_open_date_and_bad_missions(cli):
    run = cli("window --start 2027-01-01 --days 2 --inclination-deg 90 --budget-km-s 0.5 --json")
    assert run.status == 3 and "no return within the budget" in run.json["reason"]
    cli("window").refused("site")
    cli("window --site-deg 60 0 --inclination-deg 30").refused("latitude is 60", "-30 to 30")


def test_trade(cli):
    orbit = "--time 2027-01-10 --inclination-deg 90 --node-deg 180 --arg-latitude-deg 0"
    rows = pd.DataFrame(cli(f"trade {orbit} --step-hours 24 --plot t.png --json").objects)
    flown, conic = rows[rows["method"] == "flown"], rows[rows["method"] == "edelbaum"]
    assert set(flown["impulses"]) == {1, 2, 3}
    for row in flown.itertuples():
        beaten = (flown["hours_to_entry"] < row.hours_to_entry + 0.01) & (flown["dv_km_s"] < row.dv_km_s - 0.002)
        assert row.best != beaten.any()
    row = flown[flown["best"]].iloc[1]
    again = cli(
        f"plan {orbit} --entry-time {row['entry_time_utc']} --objective cheapest --max-wait-hours 2.35 --json"
    ).json
    assert again["total_dv_km_s"] == pytest.approx(row["dv_km_s"], abs=1e-3)
    assert (
        conic["apolune_km"].is_monotonic_increasing
        and conic["note"].str.contains("does not apply").any()
        and conic["dv_km_s"].notna().any()
    )
    assert (conic["dv_km_s"].isna() == conic["note"].str.contains("does not apply")).all()
