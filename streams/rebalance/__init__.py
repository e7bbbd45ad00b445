"""The rebalancing stage: diagnoses in, pitch commands out."""
