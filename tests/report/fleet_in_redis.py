"""A fleet's news, made up and committed to Redis as a worker would."""

import time
import uuid

from msgspec.structs import replace
from redis import Redis

from rotortrim.schemas.codec import encode
from rotortrim.schemas.diagnoses import Alarm, DetectionLimits, Diagnosis, Phasor
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import KafkaSettings, RedisSettings
from rotortrim.streams.worker.store import Commit, Outbox, Progress, Store


def diagnosis(name, error_deg, time_s):
    """Of a rotor whose blade 2 is out."""
    began = {"time_s": time_s - 9e5, "onset_s": time_s - 9e5, "after_s": 60}
    alarm = Alarm(turbine=name, id=name, cause="pitch", blades=(2,), **began)
    return Diagnosis(
        turbine=name,
        origin_s=time_s - 4e7,
        sequence=1,
        start_s=time_s - 30,
        end_s=time_s,
        received_s=time_s,
        alarms=(alarm,) * bool(error_deg),
        pitch_error_deg=(-error_deg / 3, 2 * error_deg / 3, -error_deg / 3),
        pitch_error_sd_deg=0.04,
        detection_limits=DetectionLimits(pitch_deg=0.25, mass_kg_m=800),
        one_p={"accel_ss_m_s2": Phasor(amplitude=0.001 + 0.01 * error_deg, phase_deg=10)},
        production_s=3e7,
    )


def fill(url, turbines, worst):
    """Every tenth has a fault, and ``worst`` the largest, for ten days of its 400."""
    prefix, now_s = f"test-{uuid.uuid4().hex[:12]}", time.time()
    errors = {f"WT{n:04}": (n % 10 == 0) * (0.6 + n / turbines) for n in range(1, turbines)}
    latest = {
        name: encode(diagnosis(name, e, now_s)) for name, e in (errors | {worst: 2.4}).items()
    }
    trend = [
        (
            worst,
            replace(diagnosis(worst, 2.4 * (hour > -250), 0).point(), time_s=now_s + 3600 * hour),
        )
        for hour in range(-400 * 24, 0, 3)
    ]
    with Redis.from_url(url) as redis:
        store = Store(redis, prefix)
        store.check_layout(1)
        claim = store.claim("detect", 0, 1, False).claim
        store.commit([Commit(claim, Progress({}, {}), Outbox({}, {}), latest=latest, trend=trend)])
    return Settings(kafka=KafkaSettings(prefix=prefix), redis=RedisSettings(url=url))
