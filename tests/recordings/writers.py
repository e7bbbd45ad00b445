"""A record written in each format, under the names, units and conventions of that format's tool."""

import pickle
import struct

import h5py
import numpy as np
import pandas as pd
import pyuff
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

BLADES = (1, 2, 3)
FAST_NAMES = {
    "time_s": ("Time", "s"),
    "azimuth_deg": ("Azimuth", "deg"),
    "rotor_speed_rpm": ("RotSpeed", "rpm"),
    "power_kw": ("GenPwr", "kW"),
    **{f"pitch{n}_deg": (f"BldPitch{n}", "deg") for n in BLADES},
    **{f"flap{n}_knm": (f"RootMyb{n}", "kN-m") for n in BLADES},
    **{f"edge{n}_knm": (f"RootMEdg{n}", "kN·m") for n in BLADES},
}


def openfast_text(frame, folder):
    names, units = zip(*FAST_NAMES.values(), strict=True)
    top = ["", "Predictions were generated on 10-Mar-2020 at 10:09:15", "", " ".join(names)]
    header = "\n".join([*top, " ".join(f"({unit})" for unit in units)])
    path = folder / "run.out"
    np.savetxt(
        path, frame[list(FAST_NAMES)], "%12.5E", header=header, comments="", encoding="latin-1"
    )
    return path


def openfast_binary(kind):
    def write(frame, folder):
        values = frame[list(FAST_NAMES)[1:]].to_numpy()
        size = 20 if kind == 4 else 10
        out = struct.pack("<h", kind) + struct.pack("<h", size) * (kind == 4)
        out += struct.pack("<iidd", *values.shape[::-1], *((10, 5) if kind == 1 else (0, 0.1)))
        if kind != 3:
            scale = (60000 / np.ptp(values, axis=0)).astype("<f4")
            offset = (-30000 - scale * values.min(axis=0)).astype("<f4")
            out += scale.tobytes() + offset.tobytes()
            values = np.rint(values * scale + offset).astype("<i2")
        names, units = zip(*FAST_NAMES.values(), strict=True)
        texts = [*names, *(f"({unit})" for unit in units)]
        out += (
            struct.pack("<i", 3) + b"run" + "".join(t.ljust(size) for t in texts).encode("latin-1")
        )
        out += (np.arange(len(values), dtype="<i4") + 5).tobytes() * (kind == 1)
        (path := folder / "run.outb").write_bytes(out + values.tobytes())
        return path

    return write


def hawc2(binary):
    """Its azimuth is zero with blade 1 down, and its flapwise moment is -Mx."""

    def write(frame, folder):
        channels = [
            ("Time", "s", "Time", frame.time_s + 0.1),
            ("bea1 angle", "deg", "shaft_rot angle", (frame.azimuth_deg + 180) % 360),
            ("bea1 angle_speed", "rpm", "shaft_rot angle speed", frame.rotor_speed_rpm),
            (
                "DLL inp   2:   2",
                "-",
                "generator_servo inpvec   2  2: pelec [w]",
                1e3 * frame.power_kw,
            ),
        ]
        for n in BLADES:
            root = f"Mbdy:blade{n} nodenr:   1 coo: blade{n}  blade root moment"
            channels += [
                ("bea2 angle", "deg", f"pitch{n} angle", frame[f"pitch{n}_deg"]),
                ("bea2 angle_speed", "deg/s", f"pitch{n} angle speed", frame.power_kw),
                (f"Mx coo: blade{n}", "kNm", f"MomentMx {root}", -frame[f"flap{n}_knm"]),
                (f"My coo: blade{n}", "kNm", f"MomentMy {root}", frame[f"edge{n}_knm"]),
            ]
        values = np.array([channel[3] for channel in channels])
        scales = np.abs(values).max(axis=1) / 32000
        sizes = f"{len(frame)} {len(channels)} {len(frame) / 10} {'BINARY' if binary else 'ASCII'}"
        lines = [*["_"] * 8, sizes, "", "Channel", ""]
        lines += [f"{i:6}      {c[0]:31}{c[1]:11}{c[2]}" for i, c in enumerate(channels, 1)]
        (folder / "run.sel").write_text(
            "\n".join([*lines, "_", "Scale factors:", *map(str, scales), ""])
        )
        if binary:
            np.rint(values / scales[:, None]).astype("<i2").tofile(folder / "run.dat")
        else:
            np.savetxt(folder / "run.dat", values.T)
        return folder

    return write


def bladed(binary):
    def write(frame, folder):
        def group(number, channels, stations=1):
            names, units, values = zip(*channels, strict=True)
            sizes = f"{len(names)} {stations} " if stations > 1 else f"{len(names)} "
            header = [
                f"FORMAT\tR*4\nNDIMENS\t{2 + (stations > 1)}\nDIMENS\t{sizes}{len(frame)}",
                "VARIAB\t" + " ".join(f"'{name}'" for name in names),
                "VARUNIT\t" + " ".join(units),
                *["AXISLAB\t'Distance along blade'\nAXIVAL\t0.0 30.0"] * (stations > 1),
                "AXISLAB\t'Time'\nMIN \t0.0\nSTEP\t0.1\n",
            ]
            (folder / f"run.%{number}").write_text("\n".join(header))
            rows = np.stack([np.transpose(values) / (1 + k) for k in range(stations)], axis=1)
            if binary:
                rows.astype("<f4").tofile(folder / f"run.${number}")
            else:
                np.savetxt(folder / f"run.${number}", rows.reshape(-1, len(names)))

        turbine = [
            ("Rotor azimuth angle", "A", np.radians(frame.azimuth_deg)),
            ("Rotor speed", "A/T", frame.rotor_speed_rpm * np.pi / 30),
            ("Electrical power", "P", frame.power_kw * 1e3),
            *((f"Blade {n} pitch angle", "A", np.radians(frame[f"pitch{n}_deg"])) for n in BLADES),
        ]
        group("05", turbine)
        for n in BLADES:
            axes = (("Mx", "edge"), ("My", "flap"))
            roots = [
                (f"Blade {n} {m} (Root axes)", "FL", 1e3 * frame[f"{a}{n}_knm"]) for m, a in axes
            ]
            group(40 + n, roots, stations=2)
        return folder / "run.$42"

    return write


def tdms(frame, folder):
    """In several segments, with the controller's channels at a fifth of the sensors' rate."""
    with TdmsWriter(path := folder / "run.tdms") as writer:
        for first in range(0, len(frame), 1000):
            channels = []
            for column, (name, unit) in list(FAST_NAMES.items())[1:]:
                step = 1 if column.endswith("_knm") else 5
                values = frame[column].to_numpy()[first : first + 1000 : step]
                facts = {"unit_string": unit, "wf_increment": step / 10}
                channels.append(ChannelObject(f"every {step}", name, values, facts))
            writer.write_segment(channels)
    return path


def _stamps(frame):
    return pd.Timestamp("2024-03-25 23:58") + pd.to_timedelta(frame.time_s.round(1), unit="s")


def toa5(frame, folder):
    """Campbell's loggers leave out a fraction that is zero."""
    names, units = zip(*list(FAST_NAMES.values())[1:], strict=True)
    top = [
        ["TOA5", "1", "CR3000", "1", "CR3000.Std.22", "CPU:rotor.CR3", "1", "fast"],
        ["TIMESTAMP", "RECORD", *(f"{name}_Avg" for name in names)],
        ["TS", "RN", *units],
        ["", "", *["Avg"] * len(names)],
    ]
    rows = frame[list(FAST_NAMES)[1:]].reset_index()
    rows.index = _stamps(frame).astype(str).str.rstrip("0").str.rstrip(".")
    text = "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in top)
    (path := folder / "run.dat").write_text(text + rows.to_csv(header=False, quoting=2), "cp1252")
    return path


def excel(frame, folder):
    table = frame[list(FAST_NAMES)].assign(time_s=_stamps(frame)).rename(columns={"time_s": "Time"})
    with pd.ExcelWriter(path := folder / "run.xlsx") as book:
        pd.DataFrame({"Site": ["North", "South"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    return path


def parquet_with_stamps(frame, folder):
    indexed = frame.drop(columns="time_s").set_index(
        _stamps(frame).dt.tz_localize("UTC").rename(None)
    )
    indexed.iloc[100:3000:97, 8] = None
    indexed.to_parquet(path := folder / "run.parquet", row_group_size=700)
    return path


def hdf5_datasets(frame, folder):
    with h5py.File(path := folder / "run.h5", "w") as file:
        file.attrs["sample_rate"] = 10
        file["site/heights"] = [90.0, 60.0]
        for column, (name, unit) in list(FAST_NAMES.items())[1:]:
            file.create_dataset(f"rotor/{name}", data=frame[column]).attrs["units"] = unit
    return path


def hdf5_compound(frame, folder):
    with h5py.File(path := folder / "run.h5", "w") as file:
        file["data"] = frame.to_records(index=False)
    return path


def hdf5_pandas_layout(frame, folder):
    with h5py.File(path := folder / "run.h5", "w") as file:
        values = frame.drop(columns="time_s")
        file["df/axis0"] = file["df/block0_items"] = np.array(values.columns, "S")
        file["df/block0_values"] = values.to_numpy()
        file["df/axis1"] = _stamps(frame).to_numpy("datetime64[ns]").astype(np.int64)
        file["df/axis1"].attrs["kind"] = b"datetime64[ns]"
    return path


def hdf5_pandas_table(frame, folder):
    rows = np.zeros(len(frame), [("index", "<i8"), ("values_block_0", "<f8", frame.shape[1])])
    rows["values_block_0"] = frame
    with h5py.File(path := folder / "run.h5", "w") as file:
        file["df/table"] = rows
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(list(frame), 0))
    return path


def hdf5_general_time_series(frame, folder):
    names, units = zip(*list(FAST_NAMES.values())[1:], strict=True)
    with h5py.File(path := folder / "run.hdf5", "w") as file:
        file["attribute_names"] = np.array(names, "S")
        file["attribute_units"] = np.array([unit.encode() for unit in units])
        for number, values in enumerate(np.array_split(frame[list(FAST_NAMES)[1:]].to_numpy(), 2)):
            block = file.create_group(f"block{number:04}")
            block.attrs.update(time_start=number * len(values) / 10, time_step=0.1)
            low, gains = values.min(axis=0), np.ptp(values, axis=0) / 65534
            block["offsets"], block["gains"] = low, gains
            block["data"] = np.rint((values - low) / gains).astype(np.uint16)
    return path


def labview(x_columns, segment_rows=10**9, decimal="."):
    """With X that starts again in each segment."""

    def write(frame, folder):
        names, units = zip(*list(FAST_NAMES.values())[1:], strict=True)
        lines = ["LabVIEW Measurement\t", f"Decimal_Separator\t{decimal}", "***End_of_Header***\t"]
        for first in range(0, len(frame), segment_rows):
            part, stamp = frame[first : first + segment_rows], _stamps(frame)[first]
            facts = {"Date": f"{stamp:%Y/%m/%d}", "Time": f"{stamp:%H:%M:%S.%f}", "X0": "0"}
            facts = {key: [fact] * len(names) for key, fact in (facts | {"Delta_X": "0.1"}).items()}
            header = [[key, *row] for key, row in (facts | {"Y_Unit_Label": units}).items()]
            lines += ["\t", *("\t".join(row).replace(".", decimal) for row in header)]
            x = np.arange(len(part)) / 10 * (np.nan if x_columns == "No" else 1)
            columns = [("X_Value", x)]
            for name, column in zip(names, list(FAST_NAMES)[1:], strict=True):
                columns += [("X_Value", x)] * (x_columns == "Multi" and len(columns) > 1)
                columns.append((name, part[column].to_numpy()))
            table = pd.DataFrame(np.transpose([values for _, values in columns]))
            lines += ["***End_of_Header***", "\t".join([*(n for n, _ in columns), "Comment"])]
            lines += table.to_csv(sep="\t", decimal=decimal, header=False, index=False).splitlines()
        (path := folder / "run.lvm").write_text("\r\n".join([*lines, ""]), "cp1252", newline="")
        return path

    return write


def universal(binary):
    def write(frame, folder):
        file = pyuff.UFF(str(path := folder / "run.uff"))
        for column, (name, unit) in list(FAST_NAMES.items())[1:]:
            places = dict.fromkeys(("rsp_node", "rsp_dir", "ref_node", "ref_dir", "func_type"), 1)
            data = {"data": frame[column].to_numpy(), "x": np.arange(len(frame)) / 10}
            labels = {"id1": name, "ordinate_axis_units_lab": unit.replace("·", "")}
            kinds = {
                "type": 58,
                "binary": binary,
                "abscissa_spacing": 1,
                "orddenom_spec_data_type": 0,
            }
            kinds |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 0}
            file.write_sets(places | data | labels | kinds, "add")
        return path

    return write


def matlab_vectors(frame, folder):
    savemat(path := folder / "run.mat", {name: frame[name].to_numpy() for name in FAST_NAMES})
    return path


def matlab_matrix(frame, folder):
    names, units = (
        np.array(row, object) for row in zip(*list(FAST_NAMES.values())[1:], strict=True)
    )
    log = {"data": frame[list(FAST_NAMES)[1:]].to_numpy(), "names": names, "units": units, "Fs": 10}
    savemat(path := folder / "run.mat", {"log": log}, do_compression=True)
    return path


def matlab_hdf5(frame, folder):
    with h5py.File(path := folder / "run.mat", "w", userblock_size=512) as file:
        file["fs"] = [[10.0]]
        for name in list(FAST_NAMES)[1:]:
            file[name] = frame[name].to_numpy()[None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def mdf(frame, folder):
    """The controller's group is slower, and some of a gauge's samples are marked invalid."""
    from asammdf import MDF, Signal

    file, invalid = MDF(version="4.10"), frame.index % 200 // 5 == 7
    for step in (1, 5):
        signals = []
        for column, (name, unit) in list(FAST_NAMES.items())[1:]:
            if column.endswith("_knm") == (step == 1):
                bits = invalid if column == "flap1_knm" else None
                values = frame[column] + (0 if bits is None else 900 * bits)
                time = frame.time_s.to_numpy()[::step]
                signals.append(
                    Signal(values.to_numpy()[::step], time, unit, name, invalidation_bits=bits)
                )
        file.append(signals)
    file.save(path := folder / "run.mf4")
    return path


def hdf5_group_per_run(frame, folder):
    with h5py.File(path := folder / "run.h5", "w") as file:
        for number, part in enumerate((frame[: len(frame) // 2], frame[len(frame) // 2 :])):
            group = file.create_group(f"run {number}")
            group.attrs.update(dt=0.1, start_time=str(_stamps(part).iloc[0]))
            group.update({name: part[name].to_numpy() for name in list(FAST_NAMES)[1:]})
    return path


def long_with_units(frame, folder):
    rows = frame[list(FAST_NAMES)].assign(time_s=_stamps(frame)).melt("time_s", value_name="Value")
    tags, units = zip(*rows.pop("variable").map(FAST_NAMES), strict=True)
    rows = rows.assign(
        Asset="WT05", TagName=[f"North.{tag}" for tag in tags], Unit=units, Status="Good"
    )
    rows.rename(columns={"time_s": "DateTime"}).to_csv(
        path := folder / "run.csv", sep=";", decimal=",", index=False
    )
    return path


WRITERS = {
    "LabVIEW": labview("One"),
    "LabVIEW with no X, in segments": labview("No", 700, ","),
    "LabVIEW with an X for each channel": labview("Multi", 1500),
    "universal file": universal(0),
    "universal file, binary": universal(1),
    "MATLAB vectors": matlab_vectors,
    "MATLAB matrix in a struct": matlab_matrix,
    "MATLAB 7.3": matlab_hdf5,
    "MDF 4": mdf,
    "HDF5 with a group for each run": hdf5_group_per_run,
    "long format with units": long_with_units,
    "OpenFAST text": openfast_text,
    **{f"OpenFAST binary {kind}": openfast_binary(kind) for kind in (1, 2, 3, 4)},
    "HAWC2 text": hawc2(False),
    "HAWC2 binary": hawc2(True),
    "Bladed text": bladed(False),
    "Bladed binary": bladed(True),
    "TDMS": tdms,
    "TOA5": toa5,
    "Excel": excel,
    "Parquet with stamps": parquet_with_stamps,
    "HDF5 datasets": hdf5_datasets,
    "HDF5 compound": hdf5_compound,
    "HDF5 as pandas lays it out": hdf5_pandas_layout,
    "HDF5 as a pandas table": hdf5_pandas_table,
    "HDF5 general time series": hdf5_general_time_series,
}
