"""The templates in a raster's lineage serve a translation, and never cost the English."""

import json

import pytest
from osgeo import gdal
from untranslated import CHINESE

from soilmapper.algorithms.layers.files.lineage import MapRecord, lineage_text, read_lineage
from soilmapper.core.runtime.monitor import Caution
from soilmapper.core.runtime.translation import Message, tr
from soilmapper.core.runtime.wording import counted, labelled, sentences


def record(warnings=0):
    notes = [
        sentences(*[labelled(f"field {at}", counted(at, "row"))] * 3) for at in range(warnings)
    ]
    accuracy, caution = tr("Its accuracy was not recorded."), Caution(tr("Settings"))
    return MapRecord("zinc", tr("Ordinary kriging"), accuracy, warnings=[caution, *notes])


def test_a_record_comes_back_in_english_and_translatable():
    [found] = read_lineage({"LINEAGE": lineage_text([record(2)])})
    assert found == record(2)
    assert [*map(CHINESE.translate, found.warnings)] == [
        *map(CHINESE.translate, record(2).warnings)
    ]
    assert CHINESE.translate(found.name) == "“zinc”（普通克里金）"


@pytest.mark.parametrize(
    "templates",
    [None, [], {"accuracy": [5, {}]}, {"cautions": 3}, {"accuracy": ["Show the settings", {}]}],
)
def test_damaged_templates_leave_the_english(templates):
    stored = json.loads(lineage_text([record()]))
    stored["maps"][0]["templates"] = templates
    [found] = read_lineage({"LINEAGE": json.dumps(stored)})
    assert found == record()
    assert isinstance(found.warnings[0], Caution)
    assert not isinstance(found.accuracy, Message)


def test_many_maps_fit_into_a_geotiff_and_keep_what_a_sheet_prints(tmp_path):
    text = lineage_text([record(10) for _ in range(10)])
    dataset = gdal.GetDriverByName("GTiff").Create(str(path := tmp_path / "map.tif"), 1, 1)
    dataset.SetMetadataItem("SOILMAPPER_LINEAGE", text)
    dataset = None
    assert [at.name for at in tmp_path.iterdir()] == ["map.tif"]
    assert path.stat().st_size < 32_000
    found = read_lineage({"LINEAGE": text})
    assert found == [record(10)] * 10
    assert {CHINESE.translate(at.warnings[0]) for at in found} == {"设置"}
