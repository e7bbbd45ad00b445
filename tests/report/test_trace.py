import pickle

import numpy as np
import pytest

from rotortrim.report.order_spectrum import ORDERS, OrderSpectrum
from rotortrim.report.trace import MOST_POINTS, Trace
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.features import Features, Fingerprint
from rotortrim.schemas.frames import Frame
from rotortrim.schemas.settings.turbine import TurbineSettings

RATE_HZ = 50
TIME_S = np.arange(600 * RATE_HZ) / RATE_HZ
RPM = 12 + 3 * np.sin(TIME_S / 40)
AZIMUTH = np.cumsum(RPM) * np.pi / 30 / RATE_HZ
SHAKING = 9.81 + 0.02 * np.cos(AZIMUTH + 1) + 0.1 * np.cos(3 * AZIMUTH)


def amplitudes(rows, settings=None, **channels):
    spectrum = OrderSpectrum(settings or TurbineSettings())
    table = np.array(list(channels.values()), "<f4").T
    for first in range(0, len(table), rows):
        samples, names = table[first : first + rows].tobytes(), tuple(channels)
        spectrum.add(
            Frame(
                turbine="T",
                start_s=first / RATE_HZ,
                rate_hz=RATE_HZ,
                channels=names,
                samples=samples,
            )
        )
    return {
        name: dict(zip(ORDERS, line, strict=True)) for name, line in spectrum.amplitudes().items()
    }


@pytest.mark.parametrize("rows", [37, 3000])
@pytest.mark.parametrize(
    ("reference", "settings"),
    [
        ({"azimuth_deg": np.degrees(AZIMUTH) % 360}, TurbineSettings()),
        ({"azimuth_deg": -np.degrees(AZIMUTH) % 360}, TurbineSettings(azimuth_direction=-1)),
        ({"rotor_speed_rpm": 97 * RPM}, TurbineSettings(gearbox_ratio=97)),
    ],
)
def test_harmonics_keep_their_amplitude_under_changing_speed(rows, reference, settings):
    found = amplitudes(rows, settings, accel_ss_m_s2=SHAKING, **reference)["accel_ss_m_s2"]
    assert [found[1], found[3]] == pytest.approx([0.02, 0.1], rel=0.02)
    assert max(found[0.5], found[2]) < 0.0005


def test_a_hole_costs_one_channel_its_windows_and_spoils_nothing():
    holed = np.where((TIME_S > 200) & (TIME_S < 210), np.nan, SHAKING)
    found = amplitudes(500, rotor_speed_rpm=RPM, accel_ss_m_s2=holed, yaw_moment_knm=np.nan * RPM)
    assert list(found) == ["accel_ss_m_s2"]
    assert found["accel_ss_m_s2"][1] == pytest.approx(0.02, rel=0.02)


def test_an_idling_rotor_gives_no_spectrum():
    assert amplitudes(500, rotor_speed_rpm=RPM / 6, accel_ss_m_s2=SHAKING) == {}


def test_a_long_run_keeps_its_totals_in_bounded_memory():
    zero, trace, sizes = (0, 0), Trace("T", TurbineSettings()), []
    mark = Fingerprint(q0_knm=0, q0_1p_knm=zero, q_knm=zero, q_1p_knm=(2, 1), q_2p_knm=zero)
    for n in range(32 * MOST_POINTS):
        block = {
            "turbine": "T",
            "origin_s": 0,
            "sequence": n,
            "start_s": 30 * n,
            "end_s": 30 * n + 30,
        }
        alarm = Alarm(turbine="T", id=str(n), cause="mass", time_s=0, onset_s=0, after_s=0)
        features = Features(**block, duration_s=30, coleman={"flap": mark})
        trace.add([features, Diagnosis(**block), *[alarm] * (n < 500)])
        if n + 1 in (MOST_POINTS, 32 * MOST_POINTS):
            sizes.append(len(pickle.dumps(trace)))
    assert sizes[1] < 1.2 * sizes[0]
    assert trace.points[-1].integrals["flap"][0] == (2 + 1j) * 30 * 32 * MOST_POINTS
    assert len(set(np.diff([point.data_s for point in trace.points]))) == 1
