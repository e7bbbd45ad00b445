"""Find a misaligned blade from a DataFrame, and from bare arrays. The recording is simulated.

Run as ``python examples/analyze_in_python.py [SIGNATURE]``. With a signature the error is sized.
"""

import sys
from pathlib import Path

import pandas as pd

from rotortrim.api import InputError, analyze

signature = sys.argv[1] if sys.argv[1:] else None
frame = pd.read_parquet(Path(__file__).parent / "recordings" / "T05" / "1.parquet")

result = analyze(frame, signature=signature, turbine="T05")
print(f"{result.turbine} at {result.rotor_speed_rpm:.1f} rpm: {result.verdict}")
for alarm in result.alarms:
    print(f"  {alarm.cause} on blades {list(alarm.blades)}: {alarm.summary}")
if result.pitch_error_deg is not None:
    print(f"  pitch error {result.pitch_error_deg} ± {result.pitch_error_sd_deg}°")

# Arrays need only names. With no speed channel, the speed is tracked from the spectrum.
arrays = {"fore-aft acceleration [g]": frame["accel_fa_left_m_s2"].to_numpy() / 9.81}
result = analyze(arrays, rate_hz=10)
amplitude = result.one_p["accel_fa_m_s2"].amplitude
print(f"One accelerometer: {result.rotor_speed_rpm:.1f} rpm, 1P of {1e3 * amplitude:.0f} mm/s²")
for warning in result.warnings:
    print(f"  {warning}")

try:
    analyze(arrays)
except InputError as error:
    print(f"Without a rate: {error}")
