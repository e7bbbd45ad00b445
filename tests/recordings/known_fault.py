"""A record whose fault is known, and the means to spoil it and to judge what is made of it."""

from functools import cache

import numpy as np
import pandas as pd

from rotortrim.jobs.analyze import analyze_tables
from rotortrim.recordings.files import list_recordings, open_tables
from rotortrim.recordings.formats.memory import table_of
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import Settings, TurbineSettings
from rotortrim.schemas.settings.recording import RecordingSettings
from tests.records.blocks import RECORDS, signature

TRUE_ERROR_DEG = (0.2, 0.2, -0.4)
"""T05's manifest has (0, 0, -0.6)."""
FLAP, EDGE = ([f"{axis}{blade}_knm" for blade in (1, 2, 3)] for axis in ("flap", "edge"))
PITCH = [f"pitch{blade}_deg" for blade in (1, 2, 3)]
ACCELS = ["accel_fa_left_m_s2", "accel_fa_right_m_s2", "accel_ss_m_s2"]
TOWER_TOP = ["nod_moment_knm", "yaw_moment_knm"]


@cache
def _read(name):
    return pd.read_parquet(RECORDS / name).astype(float)


def record(name="fleet/T05/2.parquet"):
    return _read(name).copy()


def analysed(data, recording=None, sized=True, name="T", **turbine):
    """``data`` is a path or a DataFrame, or a list of them."""
    own = TurbineSettings(signature="known" if sized else None, **turbine)
    settings = Settings(turbine=own, recording=RecordingSettings(**recording or {}))
    fleet = Fleet(settings=settings, signatures={"known": signature()} if sized else {})

    def tables():
        for item in data if isinstance(data, list) else [data]:
            if isinstance(item, pd.DataFrame):
                yield table_of(item, "frame", settings.recording)
            else:
                yield from open_tables(list_recordings([item]), settings.recording)

    return analyze_tables(tables(), fleet, name).analysis


@cache
def clean(name="fleet/T05/2.parquet", rows=None, without=()):
    return analysed(record(name)[:rows].drop(columns=list(without)))


def causes(analysis):
    return [(alarm.cause, alarm.blades) for alarm in analysis.alarms]


def codes(analysis):
    return {note.code for note in analysis.notes}


def assert_finds_the_fault(analysis, blade=3, errors=TRUE_ERROR_DEG):
    assert causes(analysis) == [("pitch", (blade,))], analysis.warnings
    np.testing.assert_allclose(analysis.pitch_error_deg, errors, atol=0.1)


def warned(analysis, words):
    return any(words in warning for warning in analysis.warnings)
