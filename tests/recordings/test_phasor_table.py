import pytest

from rotortrim.recordings.phasor_table import read_phasor_table
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.inversion import MeasuredPhasor

HEADER = "wind_speed_m_s,channel,amplitude,phase_deg"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_phasor_table(tmp_path / "t.csv", ["accel_ss_m_s2"])


def test_a_spreadsheets_export_is_read(tmp_path):
    text = (
        "Run 4\r\nWind speed m s;Channel;Amplitude;Phase deg;sd;Remark\r\n"
        "7,5;accel_ss_m_s2;0,002;−40;\r\n"
    )
    assert read(tmp_path, text, "utf-16") == [
        MeasuredPhasor(wind_speed_m_s=7.5, channel="accel_ss_m_s2", amplitude=0.002, phase_deg=-40)
    ]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (HEADER, "has 0 rows"),
        ("channel,amplitude\naccel_ss_m_s2,1", "no column wind_speed_m_s"),
        (f"{HEADER},rpm\n8,accel_ss_m_s2,1,0,9", "column rpm is not known"),
        (f"{HEADER}\n8,flap1_knm,1,0", "line 2: channel is 'flap1_knm'"),
        (f"{HEADER}\n8,accel_ss_m_s2,nan,0", "line 2: amplitude"),
        (f"{HEADER}\n8,accel_ss_m_s2,1", "line 2: phase_deg"),
        (f'{HEADER}\n8,accel_ss_m_s2,"1,200",0', "ambiguous"),
        (f"{HEADER}\n8,accel_ss_m_s2,0,0", "every amplitude"),
    ],
)
def test_a_wrong_table_is_refused_by_line_and_column(tmp_path, text, named):
    with pytest.raises(InputError, match=named):
        read(tmp_path, text)
