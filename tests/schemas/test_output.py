"""A failed write leaves the old output as it was."""

import os
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from rotortrim.schemas.errors import InputError
from rotortrim.schemas.output import check_writable, whole_file, write_whole
from tests.test_layout import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs limits, modes and pipes")

ON_A_FULL_DISK = """
import resource, matplotlib.font_manager
from rotortrim.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
main()
"""


@pytest.mark.parametrize(
    "words",
    [
        ("analyze", "site/T02", "--report", "old.html"),
        ("survey", "site", "--csv", "old.csv"),
        ("calibrate", "--config", ROOT / "examples" / "nameplate.toml", "--out", "old.json"),
    ],
    ids=lambda words: words[0],
)
def test_a_full_disk_costs_no_old_output(words, records, tmp_path):
    (tmp_path / "site" / "T02").mkdir(parents=True)
    shutil.copy(records / "fleet" / "T02" / "1.parquet", tmp_path / "site" / "T02")
    (tmp_path / words[-1]).write_text("last night's")
    command = [sys.executable, "-B", "-c", ON_A_FULL_DISK, *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (tmp_path / words[-1]).read_text() == "last night's"
    assert {path.name for path in tmp_path.iterdir()} == {"site", words[-1]}
    assert done.returncode == 2 and f"{words[-1]}: cannot be written" in done.stderr


def test_an_interruption_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "new") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    check_writable(tmp_path / "new")
    assert list(tmp_path.iterdir()) == []


def test_a_link_and_a_private_mode_stay(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_whole(link, "1.5°")
    assert link.is_symlink() and real.read_text(encoding="utf-8") == "1.5°"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


def test_a_pipe_is_written_into(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        read = pool.submit(pipe.read_bytes)
        write_whole(pipe, b"rows")
        assert read.result() == b"rows" and pipe.is_fifo()


def test_a_file_that_must_be_new_does_not_replace_one_that_came_meanwhile(tmp_path):
    path = tmp_path / "settings.toml"
    with pytest.raises(InputError, match="exists already"), whole_file(path, replace=False):
        path.write_text("another's")
    assert path.read_text() == "another's"
