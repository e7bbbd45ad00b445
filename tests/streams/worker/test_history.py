import pytest

from rotortrim.jobs.operate import control_room
from tests.report.fleet_in_redis import fill

pytestmark = pytest.mark.servers

DAY_S = 86_400


def test_a_year_is_kept_in_bounded_space_and_finer_towards_the_present(redis_url):
    with control_room(fill(redis_url, 2, "A")) as room:
        history = room.view.history("A")
    ages_s = [history.trend[-1].time_s - point.time_s for point in history.trend]
    assert ages_s == sorted(ages_s, reverse=True) and len(ages_s) <= 90 + 96 + 367 + 1
    assert {int(age_s // DAY_S) for age_s in ages_s} >= set(range(365))
    assert max(ages_s) <= 367 * DAY_S
    assert sum(age_s < 3 * DAY_S for age_s in ages_s) >= 3 * 24 / 3
    assert history.trend[0].pitch_error_deg == (0, 0, 0)
    assert history.trend[-2].pitch_error_deg == pytest.approx((-0.8, 1.6, -0.8))
