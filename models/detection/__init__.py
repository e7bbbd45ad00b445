"""From observables to cause, blade and size."""
