"""All that the release offered is still offered, and all that it wrote can still be read."""

import inspect
import json
import pkgutil
import re

import msgspec
import pytest
from typer.main import get_command

from rotortrim.api import load_settings
from rotortrim.cli.main import build_app
from rotortrim.schemas.catalogue import FORMATS, json_schema
from rotortrim.schemas.codec import decode, decode_frame, encode
from rotortrim.schemas.signature import load_signature
from tests.released.parts import FIRST, LAST, RELEASES, holds
from tests.test_layout import ROOT

TOPICS = {
    "features": "features",
    "diagnoses": "diagnosis",
    "alarms": "alarm",
    "commands": "command",
    "acks": "ack",
    "control": "control",
    "audit": "audit",
    "rejected": "rejection",
}


def keys(node, definitions):
    """The dotted paths in a JSON Schema, through its lists, tables and unions."""
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    for name, inner in node.get("properties", {}).items():
        yield name
        yield from (f"{name}.{key}" for key in keys(inner, definitions))
    for inner in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
        yield from keys(inner, definitions)


def flags_and_keys():
    program = get_command(build_app())
    context = program.make_context("rotortrim", [], resilient_parsing=True)
    for name in program.list_commands(context):
        for parameter in program.get_command(context, name).get_params(context):
            yield from (f"rotortrim {name} {flag}" for flag in parameter.opts)
    for name, schema in json_schema().items():
        yield from (f"schema {name}.{key}" for key in keys(schema, schema["$defs"]))


def python_offers(line):
    name, parameter, place = re.fullmatch(r"([\w.]+)(?:\((\w+)\))?(?: at (\d+))?", line).groups()
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    if parameter is None:
        return True
    parameters = inspect.signature(found).parameters
    if place is None:
        return parameter in parameters
    positional = [each.name for each in parameters.values() if each.kind < each.KEYWORD_ONLY]
    return positional[int(place) :][:1] == [parameter]


def missing(lines):
    listed = set(flags_and_keys())
    return [
        line
        for line in lines
        if not (python_offers(line) if line.startswith("rotortrim.") else line in listed)
    ]


def unannounced(lines, changelog):
    """A name in backticks covers what lies within it: `diagnosis.cusum`, `analyze --report`."""
    named = re.findall(r"`([^`]+)`", changelog)
    within = "|".join(re.escape(name) for name in named if re.search(r"\w[. (]-*\w", name))
    start = r"(?:rotortrim |schema (?:settings\.)?)?"
    return [line for line in lines if not re.match(rf"{start}(?:{within or '$'})(?![\w-])", line)]


def test_all_that_the_last_release_offered_is_offered_or_has_an_upgrade_step():
    gone = missing((LAST / "offered.txt").read_text().splitlines())
    assert unannounced(gone, (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")) == []


def test_what_is_not_offered_would_be_missed():
    lines = [
        "rotortrim analyze --broker",
        "schema alarm.gateway",
        "rotortrim.api.analyse",
        "rotortrim.api.analyze(broker)",
        "rotortrim.api.analyze(settings) at 0",
    ]
    assert missing(lines) == lines
    assert unannounced(lines, "`analyze`, `alarm.gate`, `analyze --broker`") == lines[1:]


def stored_files(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return [pytest.param(path, id="/".join(path.parts[-3:])) for path in paths]


@pytest.mark.parametrize("path", [p for t in TOPICS for p in stored_files(f"messages/{t}-*")])
def test_messages_decode_with_nothing_lost(path):
    for_fleet = path == FIRST / "messages" / "control-1.json"
    kind = FORMATS["fleet-order" if for_fleet else TOPICS[path.name.partition("-")[0]]]
    data = path.read_bytes()
    assert holds(json.loads(encode(decode(data, kind))), json.loads(data))


@pytest.mark.parametrize("path", stored_files("messages/frames-*"))
def test_frames_decode(path):
    data = path.read_bytes()
    frame, sent = decode_frame(data), getattr(msgspec, path.suffix[1:]).decode(data)
    assert (frame.turbine, frame.start_s) == (sent["turbine"], sent["start_s"])
    assert list(frame.channels) == sent["channels"] and frame.rows > 0
    assert path.suffix == ".json" or frame.samples == sent["samples"]


def test_settings_load():
    assert load_settings(FIRST / "fleet.toml").mode == "supervised"
    last = load_settings(LAST / "fleet.toml")
    assert (last.mode, last.site.name, last.site.price_per_mwh) == ("supervised", "Nordhöhe", 80)
    assert last.detection.min_spread_deg == 0.2
    own = last.for_turbine("WT04")
    assert (own.mode, own.rotor_diameter_m, own.rated_speed_rpm) == ("auto", 126, 12.1)
    sources = load_settings(LAST / "gateway" / "site.toml").sources
    assert [(len(one.channels), len(one.offsets)) for one in sources.values()] == [(19, 3)] * 2


@pytest.mark.parametrize("path", stored_files("signature-*.json"))
def test_signatures_load_with_nothing_lost(path):
    again = json.loads(msgspec.json.encode(load_signature(path)))
    assert holds(again, json.loads(path.read_bytes()))
