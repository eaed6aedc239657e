import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import independent
from teiscan.dispersions.navigation import Tracking
from teiscan.dispersions.study import Dispersal, disperse


def flown_with(plan, dv):
    changed = plan.to_dict()
    changed["burns"][0]["dv_km_s"] = dv
    flown = independent.fly_plan(changed)
    return np.array([flown["flight_path_deg"], flown["time_tdb_s"] - plan.entry.time_tdb_s])


def test_small_errors_match_linear_covariance_from_scipy(one_burn):
    settings, dv = Dispersal(samples=4000, pointing_deg=5e-4, thrust_percent=1e-3), np.array(one_burn.burns[0].dv_km_s)
    partials = np.transpose(
        [(flown_with(one_burn, dv + d) - flown_with(one_burn, dv - d)) / 2e-5 for d in 1e-5 * np.eye(3)]
    )
    burn = 1e-5**2 * np.outer(dv, dv) + np.radians(5e-4) ** 2 * (dv @ dv * np.eye(3) - np.outer(dv, dv))
    arrival = disperse(one_burn, settings).uncorrected
    sampled, linear = np.cov([arrival.flight_path_deg, arrival.late_s]), partials @ burn @ partials.T
    assert (
        np.abs(sampled - linear) < 4 * (2 / 4000) ** 0.5 * np.sqrt(np.outer(linear.diagonal(), linear.diagonal()))
    ).all()


def test_fixed_cases_match_scipy(one_burn):
    fixed = disperse(one_burn, Dispersal(samples=1, pointing_deg=0.002, thrust_percent=0.01)).fixed
    turned = Rotation.from_rotvec(np.radians([0.002] * 3)).apply(one_burn.burns[0].dv_km_s)
    for case, dv in {
        "ideal": one_burn.burns[0].dv_km_s,
        "nominal": turned,
        "over-thrust": 1.0001 * turned,
        "under-thrust": 0.9999 * turned,
    }.items():
        assert (fixed[case]["flight_path_deg"], fixed[case]["late_s"] / 10) == pytest.approx(
            flown_with(one_burn, dv) / (1, 10), abs=2e-3
        )
    assert fixed["ideal"]["correction_km_s"] < 1e-6 < fixed["nominal"]["correction_km_s"]


@pytest.mark.parametrize("dynamics", ["standard", "cr3bp"])
def test_corrections_bring_flights_into_the_corridor(one_burn, three_burns, dynamics):
    for plan in (one_burn, three_burns):
        full, half = (
            disperse(plan, Dispersal(samples=500, pointing_deg=0.5 * k, thrust_percent=k, dynamics=dynamics)).to_dict()
            for k in (1, 0.5)
        )
        assert full["uncorrected"]["share_in_corridor"] < 0.1 and full["corrected"]["share_in_corridor"] > 0.99
        assert (
            full["corrected"]["flight_path_deg"]["mean"] == pytest.approx(-6, abs=0.01)
            and full["corrected"]["late_s"]["sigma"] < 10
        )
        assert 0.005 < full["correction_median_km_s"] < full["correction_p99_km_s"] < 0.1
        assert full["correction_median_km_s"] == pytest.approx(2 * half["correction_median_km_s"], rel=0.1)


def test_one_seed_gives_one_result_on_any_number_of_workers(one_burn):
    settings = Dispersal(samples=600, seed=7)
    one, three = (disperse(one_burn, settings, workers=n).columns() for n in (1, 3))
    np.testing.assert_equal(one, three)
    assert not np.array_equal(one["correction_km_s"], disperse(one_burn, replace(settings, seed=8)).correction_km_s)


@pytest.mark.parametrize(("dynamics", "rate_noise"), [("standard", None), ("standard", 1e-6), ("cr3bp", None)])
def test_the_filter_passes_chi_square_over_200_runs(one_burn, dynamics, rate_noise):
    tracking = Tracking(every_minutes=20, range_rate_noise_km_s=rate_noise)
    history = disperse(one_burn, Dispersal(samples=200, dynamics=dynamics, tracking=tracking)).history
    mean, (low, high) = history.normalised_square.mean(axis=1), chi2.ppf([0.005, 0.995], 6 * 200) / 200
    assert ((low < mean) & (mean < high)).mean() > 0.95 and low < mean.mean() < high
    assert (np.abs(history.error) < 3 * history.sigma).mean() > 0.99


def test_corrections_come_from_the_estimate(one_burn):
    good, poor = (
        disperse(one_burn, Dispersal(samples=60, tracking=Tracking(every_minutes=60, range_noise_km=noise)))
        for noise in (0.01, 30)
    )
    assert np.nanstd(poor.corrected.perigee_altitude_km) > 10 * good.corrected.perigee_altitude_km.std()


def test_command(cli):
    Path("abort.json").write_text(cli("abort --time 2027-01-10 --state 150000 0 0 -1.6 0.3 0.1 --json").out)
    run = cli("disperse abort.json --samples 30 --range-rate-noise-km-s 1e-6 --plot d.png --out d.csv --json")
    assert (
        run.json["corrected"]["share_in_corridor"] == 1
        and 4 < run.json["navigation"]["mean_normalised_error_squared"] < 8
    )
    assert len(pd.read_csv("d.csv")) == 30 and Path("d.png").exists()
    plan = json.loads(Path("abort.json").read_text())
    plan["burns"][0]["dv_km_s"][1] += 0.01
    Path("edited.json").write_text(json.dumps(plan))
    cli("disperse edited.json").refused("does not reach its entry")
