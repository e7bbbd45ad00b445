"""When a block may be measured, and when a command may go out. Each gives its reason, or none."""

from typing import Final

from ...schemas.diagnoses import SENSOR_CAUSES, Diagnosis
from ...schemas.settings import TurbineSettings
from ...schemas.settings.trim import TrimSettings
from .context import Context

MEASURED_RELIEF: Final = 0.2  # our choice
"""A measured frequency gets this share less margin. It is the sideways mode's, which lies a few
per cent low, and must not shut out a rated speed that was designed to be just clear of it."""
NO_CHANNEL: Final = (
    "No channel shows a pitch error. Add root moments, or azimuth with accelerometers or "
    "tower-top moments."
)
TWO_SENDERS: Final = (
    "Two senders use this id, so its data is left out and no command goes out. "
    "Give each turbine its own id."
)


def suspects_pitch(diagnosis: Diagnosis) -> bool:
    return any(alarm.cause in ("pitch", "unknown") for alarm in diagnosis.alarms)


def sensor_trouble(diagnosis: Diagnosis) -> str:
    for alarm in diagnosis.alarms:
        if alarm.cause in SENSOR_CAUSES:
            return f"No trimming while the {alarm.cause} alarm stands. Mend the sensor first."
    return ""


def doubtful_conventions(diagnosis: Diagnosis) -> str:
    """A corrected reading does not show which drive is whose, so only the settings end a doubt."""
    if diagnosis.conventions in ("in_doubt", "contradicted"):
        return "No trimming while the data contradicts the settings. The notes say what to set."
    return ""


def abnormal(settings: TrimSettings, own: TurbineSettings, diagnosis: Diagnosis) -> str:
    """Why the turbine's state is no basis for trimming."""
    operating = diagnosis.operating
    if diagnosis.left_out or operating is None:
        return "Waiting for normal production."
    if (operating.wind_speed_m_s or 0) > settings.max_wind_m_s:
        return "Waiting for the wind to drop under trim.max_wind_m_s."
    for tower_hz, relief in ((own.tower_frequency_hz, 0), (diagnosis.tower_hz, MEASURED_RELIEF)):
        apart = abs(operating.rotor_speed_rpm / 60 / tower_hz - 1) if tower_hz else 1
        if apart < settings.resonance_margin * (1 - relief):
            return "Waiting for a rotor speed away from the tower's resonance."
    return ""


def stale(context: Context) -> str:
    """Why the latest block may no longer describe the turbine."""
    state, now_s, limit_s = context.state, context.conditions.now_s, context.settings.max_data_age_s
    if state.contested:
        return TWO_SENDERS
    if state.stamp is not None and state.stamp.clock_s - state.time_s > limit_s:
        return "Waiting for live data: the gateway is sending a backlog."
    if now_s is not None and state.received_s is not None and now_s - state.received_s > limit_s:
        return "Waiting for live data: the pipeline is working through a backlog."
    return ""
