import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

pytest_plugins = ["tests.server_fixtures"]

SHARED = Path(__file__).resolve().parents[2] / "shared"
SLOWEST_FIRST = (
    "streams/worker/test_f",
    "streams/worker/test_l",
    "streams/worker/test_b",
    "gateways",
    "streams/detect",
    "deploy",
    "cli",
    "streams",
    "report",
    "jobs",
)


def pytest_collection_modifyitems(items):
    """With the quick files last, the parallel runners finish together."""

    def rank(item):
        found = (item.nodeid.startswith(f"tests/{start}") for start in SLOWEST_FIRST)
        return [*found, True].index(True)

    items.sort(key=rank)
    gc.freeze()  # The imported modules need not be searched for garbage again.


@pytest.fixture(scope="session")
def shared():
    """The folder of reference records and samples, which is not part of the repository."""
    if not SHARED.is_dir():
        reason = "needs the folder ../shared, with the reference records and samples"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def records():
    return Path(__file__).parent / "records"


@pytest.fixture(scope="session")
def all_records(shared):
    return shared / "records" / "nrel5mw"
