"""Rotor aerodynamics and tower dynamics."""
