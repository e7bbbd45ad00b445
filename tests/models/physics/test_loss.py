import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from rotortrim.models.physics.loss import estimate_loss, tabulate_loss
from rotortrim.models.physics.loss_curve import annual_loss_pct


def loss(turbine, errors, wind=8.0, price=None, **site):
    return estimate_loss(turbine, errors, wind, replace(turbine.model.site, **site), price)


@pytest.fixture(scope="module")
def curve(generic):
    return tabulate_loss(generic)


@pytest.mark.parametrize(("fault", "errors"), [("pitch1", (1, 0, 0)), ("pitch2", (0, 2, 0))])
def test_power_lost_is_what_the_steady_recordings_show(records, five_mw, fault, errors):
    healthy, faulty = (
        pd.read_parquet(records / "steady" / f"u08-{name}.parquet").power_kw.mean()
        for name in ("healthy", fault)
    )
    recorded = 100 * (1 - faulty / healthy)
    assert loss(five_mw, errors).power_loss_pct == pytest.approx(recorded, abs=0.2)


def test_an_aligned_rotor_loses_nothing(five_mw):
    found = loss(five_mw, (0, 0, 0), price=50)
    assert (found.power_loss_pct, found.annual_energy_loss_pct, found.annual_cost) == (0, 0, 0)


def test_above_rated_wind_the_controller_makes_up_for_the_loss(generic):
    calm, windy = (loss(generic, (0, 3, 0), 16, mean_wind_m_s=mean) for mean in (6.0, 10.0))
    assert (calm.power_kw, calm.power_loss_pct) == (1500, 0)
    assert calm.annual_energy_loss_pct > windy.annual_energy_loss_pct > 0


def test_annual_energy_is_the_mean_over_weibull_winds(generic):
    winds = np.random.default_rng(0).rayleigh(7.5 * np.sqrt(2 / np.pi), 200_000)
    found = loss(generic, (0, 2, 0), price=60)
    speeds, powers = np.array([(row.wind_m_s, row.power_kw) for row in found.by_wind]).T
    mean_kw = np.interp(winds, speeds, powers, left=0, right=0).mean()
    assert found.annual_energy_mwh == pytest.approx(mean_kw * 8.766, rel=0.01)
    assert found.annual_cost == pytest.approx(60 * found.annual_energy_loss_mwh)


def test_a_trim_recovers_all_of_a_difference_and_none_of_a_common_error(generic):
    difference, common = loss(generic, (2, -2, 0)), loss(generic, (2, 2, 2))
    assert difference.recovered_by_trim_pct == pytest.approx(difference.annual_energy_loss_pct)
    assert common.recovered_by_trim_pct == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("errors", [(2, -1, -1), (-3, 1.5, 1.5), (1.7, 0.2, -1.9), (0, 4, -4)])
def test_the_table_stands_for_the_full_calculation(generic, curve, errors):
    full = loss(generic, errors).annual_energy_loss_pct
    assert annual_loss_pct(curve, errors) == pytest.approx(full, rel=0.1)


def test_the_table_ignores_the_mean_and_the_order_of_the_blades(curve):
    assert annual_loss_pct(curve, (1, 1, 1)) == 0
    assert annual_loss_pct(curve, (5, 7, 5)) == pytest.approx(annual_loss_pct(curve, (0, 0, 2)))
    assert annual_loss_pct(curve, (90, 0, 0)) <= 100
