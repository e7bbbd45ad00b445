"""An operator's day on real servers, by the commands and the printed words alone."""

import re
import shlex

import pytest
from msgspec.structs import replace

from benchmarks.drill import Drill
from benchmarks.rig import Rig
from benchmarks.worker_process import until
from rotortrim.schemas.errors import InputError
from rotortrim.simulator.faults import Mass, PitchError
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from tests.cli.test_operating import run, step_until
from tests.report.crew import follow, printed
from tests.streams.worker.scenario import QUICK
from tests.streams.worker.test_reloading import SIGNATURE

pytestmark = pytest.mark.servers

SITE = {
    "site.name": "Test Ridge",
    "site.price_per_mwh": 80,
    "site.currency": "EUR",
    "turbine.signature": str(SIGNATURE),
    "turbine.rotor_diameter_m": 126,
    "turbine.rated_power_kw": 5000,
    "turbine.rated_speed_rpm": 12.1,
    "turbine.hub_height_m": 90,
}
NOON_S = 1.79e9


def one(rig, name):
    return run(rig, "status", name, "--json")["turbines"][0]


def test_a_fault_is_ranked_acknowledged_ordered_repaired_and_proven(broker, redis_url, tmp_path):
    crews_turn = [0.0, 0.0, 0.0]
    faults = [PitchError((0, 0, -1.4), onset_s=350), PitchError(crews_turn)]
    fleet = {"WT01": [], "WT02": faults}
    gateways = [
        SimulatedGateway(name, SimulatedTurbine(faults=own, seed=seed), NOON_S)
        for seed, (name, own) in enumerate(fleet.items(), 40)
    ]
    with Rig(broker, redis_url, QUICK | SITE) as rig:
        drill, worker, page = Drill(rig, gateways, 300), rig.start_worker(), tmp_path / "page.html"
        drill.step()
        assert "need attention: 0 of 2. 1 worker alive" in run(rig, "status")
        drill.step()
        drill.step()
        worst, sound = run(rig, "status", "--json")["turbines"]
        assert (worst["id"], worst["within_tolerance"]) == ("WT02", False)
        assert sound["within_tolerance"] and worst["annual_energy_loss_mwh"] > 10

        lost_mwh, money = re.search(
            r"(\d+) MWh \(([\d,]+) EUR\)", run(rig, "status", "WT02")
        ).groups()
        assert int(money.replace(",", "")) == pytest.approx(80 * int(lost_mwh), rel=0.05)

        run(rig, "acknowledge", "WT02", "--by", "ada", "--why", "Crew booked", "--wait", 60)
        assert one(rig, "WT02")["pitch_error_deg"] == worst["pitch_error_deg"]
        assert "need attention: 0 of 2" in run(rig, "status")
        assert worker.metric("rotortrim_alarm_acknowledged", turbine="WT02") == 1

        run(rig, "report", "WT02", "--work-order", "--out", page)
        words = printed(page.read_text(encoding="utf-8"))
        assert "Test Ridge" in words and "2026-09-21" in words
        crews_turn[:] = follow(words).turned_deg
        record = shlex.split(re.search(r"rotortrim (repaired .*?) \. ", words)[1])
        run(rig, *record, "--by", "grace", "--why", "Work order", "--wait", 60)
        with pytest.raises(InputError, match=r"no sized work for a crew\. A repair is recorded"):
            run(rig, "report", "WT02", "--work-order", "--out", page)

        step_until(drill, lambda: one(rig, "WT02")["verdict"] == "no_alarm")
        assert gateways[1].turbine.spread_deg < 0.25 and one(rig, "WT02")["within_tolerance"]
        run(rig, "report", "WT02", "--out", page)
        report = " ".join(re.sub(r"<[^>]+>", " ", page.read_text(encoding="utf-8")).split())
        assert "Pass: ±0.3° on each blade" in report and "Within ±0.3° Fail Pass" in report
        assert (
            "by grace" in report and "Under 1 MWh a year" in report and "Work order:" not in report
        )

        history = run(rig, "history", "WT02", "--json")
        assert [(a["cause"], a["blades"], a["status"]) for a in history["alarms"]] == [
            ("pitch", [3], "cleared")
        ]
        third = [p["pitch_error_deg"][2] for p in history["trend"] if p["pitch_error_deg"]]
        assert [third[0], min(third), third[-1]] == pytest.approx([0, -0.93, 0], abs=0.2)
        orders = [(e["event"], e["by"], e["why"]) for e in history["events"] if e["order"]]
        assert orders == [
            ("alarm_acknowledged", "ada", "Crew booked"),
            ("repaired", "grace", "Work order"),
        ]
        assert "Crew booked" in run(rig, "history", "WT02")


def test_nothing_that_is_hidden_broken_or_mistyped_passes_in_silence(broker, redis_url):
    heavy = SimulatedGateway("WT01", SimulatedTurbine(faults=[Mass((9000, 0, 0))], installed=False))
    stock = ("azimuth_deg", "rotor_speed_rpm", "accel_ss_m_s2")
    frames = SimulatedGateway("WT02", SimulatedTurbine(channels=stock)).frames(90, 30)
    with Rig(broker, redis_url, QUICK) as rig:
        drill, worker = Drill(rig, [heavy], 420), rig.start_worker()
        rig.send(rig.topics.frames, [replace(f, channels=(*stock[:2], "Accel_SS")) for f in frames])
        unturning = ("psi", "rpm", stock[2])
        rig.send(
            rig.topics.frames, [replace(f, turbine="WT09", channels=unturning) for f in frames]
        )
        drill.step()
        shown = run(rig, "status")
        assert (
            "Accel_SS (accel_ss_m_s2?)" in shown and one(rig, "WT02")["verdict"] == "undetermined"
        )
        assert "WT09 has sent no usable frame: 3 rejected" in shown
        assert "neither azimuth_deg nor rotor_speed_rpm" in run(rig, "status", "WT09")

        said = run(rig, "accept", "WT01", "--by", "ada", "--why", "Always so", "--wait", 60)
        assert "no longer reported: Blade 1 is heavy" in said and "accept WT01 --undo" in said
        assert not one(rig, "WT01")["alarms"] and one(rig, "WT01")["within_tolerance"] is None
        assert re.search("accepted by ada.*Always so.*hides: Blade 1", run(rig, "status"))
        run(rig, "accept", "WT01", "--undo", "--wait", 60)
        assert [(a["cause"], a["blades"]) for a in one(rig, "WT01")["alarms"]] == [("mass", [1])]
        events = [entry["event"] for entry in run(rig, "audit", "WT01", "--json")["entries"]]
        assert events == ["accepted", "accept_undone"]
        with pytest.raises(InputError, match="mode is monitor"):
            run(rig, "untrim", "WT01", "--wait", 60)

        assert "rotortrim forget WT3" in run(rig, "halt", "WT3", "--wait", 60)
        for name in ("WT3", "WT02", "WT09"):
            run(rig, "forget", name, "--why", "A slip", "--wait", 60)
        left = run(rig, "status", "--json")
        assert ([each["id"] for each in left["turbines"]], left["rejected"]) == (["WT01"], [])
        stored = [
            rig.redis.hkeys(key) for key in rig.redis.scan_iter(f"{rig.keys.prefix}:*:states")
        ]
        assert stored == [[b"WT01"]] * 3 and "A slip" in run(rig, "audit")

        good = rig.config.read_text()
        rig.config.write_text(f'{good}turbines.WT01.mode = "auto"\n')
        until(lambda: one(rig, "WT01")["mode"] == "auto")
        rig.config.write_text(f'{good}turbine.signature = "absent.json"\n')
        until(lambda: "absent.json: cannot be read" in run(rig, "status"))
        assert (one(rig, "WT01")["mode"], one(rig, "WT01")["signature"]) == ("auto", None)

        assert worker.stop() == 0
        assert "No worker is running" in run(rig, "status")


@pytest.mark.long
def test_a_forgotten_turbine_stays_forgotten_when_redis_is_lost(broker, own_redis):
    with Rig(broker, own_redis.url, QUICK) as rig:
        worker = rig.start_worker()
        for words in (("halt", "A"), ("halt", "B"), ("forget", "A")):
            run(rig, *words, "--wait", 60)
        assert worker.stop() == 0
        rig.redis.flushall()
        rig.start_worker().await_ready()
        rig.settle()
        assert list(rig.view.trim_statuses()) == ["B"]
