"""What released scripts and models may rely on is in `interface.json`. It may only grow.

After adding to the interface, record it: `RECORD=1 scripts/test tests/plugin/test_interface.py`.
"""

import dataclasses
import inspect
import json
import os
import re
from pathlib import Path

import pytest
from qgis.core import QgsProcessingParameterDefinition, QgsVectorLayer
from sweep import EVERY, algorithm, outputs_of, scattered
from using import layer_of, points_layer

from soilmapper import core

RECORD = Path(__file__).with_name("interface.json")
OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional


def losses(recorded, present, place=""):
    """A dictionary may gain keys, and a list may gain items at its end."""
    if isinstance(recorded, dict) and isinstance(present, dict):
        for key, old in recorded.items():
            if key in present:
                yield from losses(old, present[key], f"{place} {key}")
            else:
                yield f"{place} {key} is gone"
        return
    are_lists = isinstance(recorded, list) and isinstance(present, list)
    if recorded != (present[: len(recorded)] if are_lists else present):
        yield f"{place} was {recorded}, and is {present}"


def parameter(definition):
    found = {"type": definition.type(), "default": definition.defaultValue()}
    if definition.type() == "enum":
        found["options"] = definition.options()
    if definition.type() == "number":
        limits = {"minimum": definition.minimum(), "maximum": definition.maximum()}
        found |= {key: limit for key, limit in limits.items() if abs(limit) < 1e300}
    if definition.isDestination():
        found["by default"] = definition.createByDefault()
    return found


def toolbox_entry(name, bench):
    entry = algorithm(name)
    definitions = entry.parameterDefinitions()
    zones = layer_of("Polygon", [("POLYGON ((0 0, 50 0, 50 50, 0 0))", 1)])
    given = {} if "ZONES" in outputs_of(name) else {"ZONES": zones}
    outcome = bench(name, scattered(30), TARGETS=points_layer([(5, 5, 1)]), **given)
    assert not outcome.refusal
    tables = {item.name() for item in definitions if item.type() == "sink"}
    needed = (
        item.name()
        for item in definitions
        if not item.flags() & OPTIONAL and item.defaultValue() is None
    )
    return {
        "needs": ", ".join(needed),
        "parameters": {item.name(): parameter(item) for item in definitions},
        "outputs": {item.name(): item.type() for item in entry.outputDefinitions()},
        "fields": {
            key: dict.fromkeys(QgsVectorLayer(outcome.results[key]).fields().names(), True)
            for key in sorted(tables)
        },
    }


def signature(function):
    def spelt(item):
        is_plain = isinstance(item.default, (str, int, float, tuple, type(None)))
        return f"{item.name}={item.default!r}" if is_plain else item.name

    items = inspect.signature(function).parameters.values()
    return {
        "needs": ", ".join(item.name for item in items if item.default is item.empty),
        "in order": [spelt(item) for item in items if item.kind != item.KEYWORD_ONLY],
        "by name": {spelt(item): True for item in items if item.kind == item.KEYWORD_ONLY},
    }


def core_name(item):
    if not inspect.isclass(item):
        return {"()": signature(item)}
    if issubclass(item, Exception):
        return {base.__name__: True for base in item.__mro__[1:-2]}
    found = {"()": signature(item)}
    if dataclasses.is_dataclass(item):
        found |= {field.name: True for field in dataclasses.fields(item)}
    for name, member in inspect.getmembers(item):
        if not (name.startswith("_") or name in found or hasattr(tuple, name)):
            found[name] = signature(member) if inspect.isfunction(member) else True
    return found


def save(record):
    """With the innermost collections on one line each, so that a change is a line in a diff."""
    text = json.dumps(record, indent=1)
    for innermost in (r"\[[^\[\]]*\]", r"\{[^{}]*\}"):
        text = re.sub(innermost, lambda found: re.sub(r"\n *", " ", found[0]), text)
    RECORD.write_text(text + "\n")


def check(key, present):
    record, present = json.loads(RECORD.read_text()), json.loads(json.dumps(present))
    assert list(losses(record.get(key, {}), present, key)) == []
    if os.environ.get("RECORD"):
        save({**record, key: present})
    else:
        assert record.get(key) == present, "The interface has grown: see this file's top."


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.usefixtures("quick_fits")
def test_an_algorithm_keeps_its_parameters_defaults_outputs_and_fields(name, bench):
    check(f"soilmapper:{name}", toolbox_entry(name, bench))


def test_the_core_keeps_its_names_and_signatures():
    check("core", {name: core_name(getattr(core, name)) for name in core.__all__})


def test_no_algorithm_is_gone():
    assert json.loads(RECORD.read_text()).keys() == {"core", *(f"soilmapper:{n}" for n in EVERY)}


@pytest.mark.parametrize(
    ("present", "count"),
    [
        ({"A": {"default": 1, "options": ["x", "y", "z"]}, "B": {}}, 0),
        ({"RENAMED": {"default": 1, "options": ["x", "y"]}}, 1),
        ({"A": {"default": 2, "options": ["x", "y"]}}, 1),
        ({"A": {"default": 1, "options": ["z", "x", "y"]}}, 1),
        ({"A": {"options": ["x"]}}, 2),
    ],
)
def test_only_additions_pass(present, count):
    assert len(list(losses({"A": {"default": 1, "options": ["x", "y"]}}, present))) == count
