"""A small file that declares enormous data is refused for that, before the data is read."""

import json
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from tests.recordings.known_fault import analysed, assert_finds_the_fault, record

NAMES = ("time_s", "rotor_speed_rpm")
IN_LITTLE_MEMORY = """
import json, resource, sys
from pathlib import Path
from rotortrim.api import InputError, analyze, load_settings
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        (load_settings if path.suffix == ".toml" else analyze)(path)
    except InputError as error:
        print(json.dumps([path.name, str(error)]), flush=True)
"""


def workbook(path, more_rows):
    book = Workbook()
    for row in (NAMES, *((n / 10, 12) for n in range(20))):
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(b"</sheetData>", more_rows + b"</sheetData>"))


def long_texts(path, characters, rows):
    stamps = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * characters])
    table = pa.table({"time_s": stamps, "rotor_speed_rpm": np.full(rows, 12.0)})
    pq.write_table(table, path, compression="zstd", store_schema=False, write_statistics=False)


def constant_rows(path):
    table = pa.table(dict.fromkeys(NAMES, np.ones(10**6, np.int8)))
    with pq.ParquetWriter(path, table.schema) as writer:
        for _ in range(20):
            writer.write_table(table)


def unwritten(path, datasets):
    with h5py.File(path, "w") as file:
        for name, (shape, kind) in datasets.items():
            file.create_dataset(name, shape, kind, chunks=True)


def general(path, names, data):
    unwritten(path, {"attribute_names": ((names,), "S8"), "block0000/data": (data, "f4")})


def zeros(path, variables):
    savemat(path, variables, do_compression=True)


FILES = {
    "far_row.xlsx": (
        lambda p: workbook(p, b'<row r="2000000000"><c><v>1</v></c></row>'),
        "row numbered past 1,048,576",
    ),
    "wide_row.xlsx": (
        lambda p: workbook(p, b"<row>" + b"<c/>" * 10**7 + b"</row>"),
        "too many cells",
    ),
    "many_rows.xlsx": (lambda p: workbook(p, b"<row><c/></row>" * 3 * 10**6), "unpack to 45,"),
    "key.toml": (lambda p: p.write_text("a." * 50_000 + "a = 1"), "line 1: has a key of over 100"),
    "inline.toml": (lambda p: p.write_text("\nx = {" + '"a" . ' * 20_000 + "a = 1}"), "line 2: "),
    "number.toml": (lambda p: p.write_text("a = " + "1" * 10**5), "not valid TOML"),
    "one_text.parquet": (lambda p: long_texts(p, 5 * 10**7, 100), "unpack to 50,"),
    "shared_text.parquet": (lambda p: long_texts(p, 10**6, 10**4), "1,000,000 characters in one"),
    "constant.parquet": (constant_rows, "declares 20,000,000 rows"),
    "names.h5": (lambda p: general(p, 10**9, (2, 2)), "has 1,000,000,000 columns"),
    "wide.h5": (lambda p: general(p, 2, (10**4, 10**4)), "unpack to 400,000,"),
    "unwritten.h5": (
        lambda p: unwritten(p, dict.fromkeys(NAMES, ((199_000_000,), "f8"))),
        "declares 398,000,000 rows",
    ),
    "vector.mat": (lambda p: zeros(p, {"time_s": np.zeros(10**7, "u1")}), "declares 10,000,000"),
    "struct.mat": (lambda p: zeros(p, {"run": {"time_s": np.zeros(10**7)}}), "unpack to 80,000,"),
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("needs Linux's limits on a process")
    folder = tmp_path_factory.mktemp("enormous")
    for name, (write, _) in FILES.items():
        write(folder / name)
        assert (folder / name).stat().st_size < 200_000
    done = subprocess.run([sys.executable, "-c", IN_LITTLE_MEMORY, folder], capture_output=True)
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.parametrize("name", FILES)
def test_it_is_refused_with_the_true_cause(refusals, name):
    assert FILES[name][1] in refusals[name]


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_a_recording_with_text_and_many_constant_columns_is_within_them(encoding, tmp_path):
    data = record()[:3000]
    data = data.assign(time_s=data.time_s.map("{:.1f}".format), remark="Ölstand " * 500)
    data = data.join(data[[]].reindex(columns=[f"status{n}" for n in range(300)], fill_value=0))
    options = {"use_dictionary": False, "column_encoding": {"time_s": encoding}}
    data.to_parquet(path := tmp_path / "wide.parquet", compression="zstd", **options)
    assert_finds_the_fault(analysed(path))
