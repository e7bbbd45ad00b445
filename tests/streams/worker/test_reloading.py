import shutil
import time
from pathlib import Path

import pytest

from rotortrim.jobs.fleet import load_fleet
from rotortrim.schemas.settings import load_settings
from rotortrim.schemas.settings.root import with_mode
from rotortrim.streams.worker.reloading import Reloader

SIGNATURE = Path(__file__).parents[3] / "examples" / "recordings" / "nrel5mw.json"
PILOT = '[types.A]\nmode = "supervised"\n[turbines.T1]\ntype = "A"\n[turbines.T2]\nmode = "auto"\n'


@pytest.fixture
def config(tmp_path):
    (tmp_path / "fleet.toml").write_text(PILOT)
    return tmp_path / "fleet.toml"


@pytest.fixture
def files(config):
    def load(read):
        read.append(config)
        return load_fleet(load_settings(config), None, read)

    return Reloader(load)


def settled(files):
    time.sleep(0.02)  # A file system's clock is coarse.
    for _ in range(3):
        files.look()
    return files.fleet


def modes(settings):
    return [settings.mode_of(name) for name in ("T1", "T2", "T3")]


def test_a_turbine_or_a_type_has_its_own_mode_but_none_bolder_than_the_command_lines(config):
    settings = load_settings(config)
    assert modes(settings) == ["supervised", "auto", "monitor"]
    assert modes(with_mode(settings, "monitor")) == ["monitor"] * 3
    assert modes(with_mode(settings, "auto")) == ["supervised", "auto", "auto"]


def test_a_file_is_read_only_once_it_has_stood_still(config, files):
    config.write_text('mode = "auto"\n')
    files.look()
    assert files.fleet.settings.mode == "monitor"
    config.write_text(f'mode = "supervised"\n{PILOT}')
    assert modes(settled(files).settings) == ["supervised", "auto", "supervised"]


@pytest.mark.parametrize(
    "text", ["", "mode = ", 'mode = "bold"', '[turbine]\nsignature = "no.json"', None]
)
def test_a_bad_file_changes_nothing_and_says_why(config, files, text):
    before = files.fleet
    config.unlink() if text is None else config.write_text(text)
    assert settled(files) is before
    assert str(config.parent) in files.problem
    config.write_text(PILOT)
    assert (settled(files).settings, files.problem) == (before.settings, "")


def test_a_signature_is_followed_from_missing_through_good_to_damaged(config, files):
    config.write_text('[turbine]\nsignature = "type.json"')
    assert settled(files).signature("T1") is None
    shutil.copy(SIGNATURE, config.with_name("type.json"))
    assert settled(files).signature("T1").blades == 3
    config.with_name("type.json").write_text("{")
    assert settled(files).signature("T1").blades == 3 and "type.json" in files.problem


def test_the_servers_settings_wait_for_a_restart(config, files):
    config.write_text('mode = "auto"\n[kafka]\nprefix = "other"')
    settings = settled(files).settings
    assert (settings.mode, settings.kafka.prefix) == ("auto", "rotortrim")
    assert "[kafka] wait for a restart" in files.problem
