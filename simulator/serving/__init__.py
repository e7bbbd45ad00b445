"""Simulated turbines behind the protocols that real ones speak."""
