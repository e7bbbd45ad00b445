import pytest

from benchmarks.physics_cases import EXAMPLE
from benchmarks.physics_records import recorded_turbine
from rotortrim.models.physics.control import Turbine
from rotortrim.recordings.decks.description import read_model


@pytest.fixture(scope="session")
def five_mw(shared):
    return recorded_turbine(shared)


@pytest.fixture(scope="session")
def generic():
    return Turbine(read_model(EXAMPLE))
