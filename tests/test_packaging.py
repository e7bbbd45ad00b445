"""The wheel holds every source file under one name, and runs outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

from tests.test_layout import MAY_IMPORT, ROOT


def test_the_wheel_is_whole_and_runs_elsewhere(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for layer in MAY_IMPORT:
        shutil.copytree(ROOT / layer, source / layer, ignore=shutil.ignore_patterns("__pycache__"))
    files = {f"rotortrim/{path.relative_to(source).as_posix()}" for path in source.rglob("*.*")}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [
        "-m",
        "pip",
        "wheel",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "-w",
        tmp_path,
        source,
    ]
    subprocess.run([sys.executable, *build], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("rotortrim-*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == files
        wheel.extractall(site)

    # -S leaves the editable install's hook out, so only the wheel can supply the package.
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    demo = subprocess.run(
        [sys.executable, "-S", "-m", "rotortrim.cli", "demo", "--turbines", "2", "--json"],
        cwd=site,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        check=True,
    )
    assert len(json.loads(demo.stdout)["turbines"]) == 2
