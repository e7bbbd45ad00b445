"""The detection stage: features in, diagnoses and alarms out."""
