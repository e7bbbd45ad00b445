"""Simulated turbines, wind, faults and gateways."""
