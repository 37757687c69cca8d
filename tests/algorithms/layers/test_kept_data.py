"""No output destroys other data in its file, or a file that an input reads."""

import sqlite3
import zipfile
from contextlib import closing

import pytest
from known import MEUSE
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import (
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
    QgsVirtualLayerDefinition,
)
from using import ZINC, contents, numbers, raster

QUICK = {
    "INPUT": ZINC["INPUT"],
    "FIELD": "zinc",
    "TRANSFORM": "none",
    "CELL_SIZE": 200,
    "TARGETS": ZINC["INPUT"],
}
DISTANCE = str(MEUSE / "distance.tif")


def add_layer(path, name, source=ZINC["INPUT"], **options):
    mode = "update" if path.exists() else None
    assert gdal.VectorTranslate(str(path), source, layerName=name, accessMode=mode, **options)


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def rows_of(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f'SELECT * FROM "{table}"').fetchall()


def fill(path, kind):
    """Put one thing of the user's into a GeoPackage. Returns the table that holds it."""
    if kind == "raster":
        gdal.Translate(str(path), DISTANCE, outputType=gdal.GDT_Float32)
        return "farm"
    add_layer(path, "farm")
    if kind == "layer":
        return "farm"
    if kind == "project":
        assert QgsProject().write(f"geopackage:{path}?projectName=survey")
    elif kind == "style":
        QgsVectorLayer(str(path)).saveStyleToDatabase("mine", "", False, "")
    else:
        execute(path, "CREATE TABLE notes (text); INSERT INTO notes VALUES ('limed')")
    gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE).ExecuteSQL("DELLAYER:farm")
    return {"project": "qgis_projects", "style": "layer_styles", "table": "notes"}[kind]


@pytest.mark.filterwarnings("ignore:.*saveStyleToDatabase")
@pytest.mark.parametrize("kind", ["layer", "raster", "project", "style", "table"])
@pytest.mark.usefixtures("without_figures")
def test_a_geopackage_keeps_what_it_holds(run, refused, feedback, tmp_path, kind):
    table = fill(path := tmp_path / "farm.gpkg", kind)
    rows = rows_of(path, table)
    assert rows
    for key in ("PREDICTION", "REPORT"):
        refused("contains other data.*Choose a new file", "idw", **QUICK, **{key: str(path)})
    assert feedback.progress() == 0
    for field in ("zinc", "lead"):
        found = run("idw", **{**QUICK, "FIELD": field}, OUTPUT_POINTS=str(path))["OUTPUT_POINTS"]
        assert found == f"{path}|layername={'farm_2' if table == 'farm' else 'farm'}"
        assert_allclose(numbers(found, "pred"), numbers(found, field))
    assert f"OUTPUT_POINTS is in {found}" in feedback.informed
    assert rows_of(path, table) == rows


def test_an_sqlite_file_keeps_what_it_holds(run, refused, tmp_path):
    add_layer(path := tmp_path / "Farm-1.sqlite", "fields")
    found = {run("idw", **QUICK, OUTPUT_POINTS=str(path))["OUTPUT_POINTS"] for _ in range(2)}
    assert [len(numbers(address, "pred")) for address in found] == [155]
    assert len(rows_of(path, "fields")) == 155
    execute(plain := tmp_path / "lab.sqlite", "CREATE TABLE notes (text)")
    refused(r"contains other data \('notes'\)", "idw", **QUICK, OUTPUT_POINTS=str(plain))


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite"])
def test_an_earlier_table_without_metadata_is_replaced(run, tmp_path, suffix):
    """As version 0.6.0 wrote it."""
    made = run(**ZINC, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=str(tmp_path / "a.geojson"))
    add_layer(path := tmp_path / f"points.{suffix}", "points", made["OUTPUT_POINTS"])
    found = run("idw", **{**QUICK, "FIELD": "lead"}, OUTPUT_POINTS=str(path))["OUTPUT_POINTS"]
    assert found == str(path)
    assert_allclose(numbers(found, "pred"), numbers(found, "lead"))


def test_an_earlier_table_with_a_field_of_the_users_is_kept(run, tmp_path):
    run("idw", **QUICK, OUTPUT_POINTS=str(path := tmp_path / "a.gpkg"))
    execute(path, "ALTER TABLE a ADD COLUMN checked TEXT DEFAULT 'yes'")
    assert run("idw", **QUICK, OUTPUT_POINTS=str(path))["OUTPUT_POINTS"].endswith("layername=a_2")
    assert rows_of(path, "a")[0][-1] == "yes"


def test_a_table_whose_fields_depend_on_the_settings_replaces_itself(run, tmp_path):
    given = {"INPUT": ZINC["INPUT"], "FIELD": "zinc", "OUTPUT": str(tmp_path / "a.gpkg")}
    run("variogram", **given, SECONDARY=ZINC["INPUT"], SECONDARY_FIELDS=["lead"])
    assert run("variogram", **given)["OUTPUT"] == given["OUTPUT"]
    assert run("describe", **given)["OUTPUT"] == f"{given['OUTPUT']}|layername=a_2"


def test_a_replaced_table_stays_the_first_layer(run, tmp_path):
    run("idw", **QUICK, OUTPUT_POINTS=str(path := tmp_path / "z.gpkg"))
    add_layer(path, "fields")
    run("idw", **{**QUICK, "FIELD": "lead"}, OUTPUT_POINTS=str(path))
    assert_allclose(numbers(str(path), "pred"), numbers(ZINC["INPUT"], "lead"))


@pytest.mark.parametrize("suffix", ["gpkg", "nc"])
def test_a_raster_replaces_only_its_own_earlier_result(run, refused, tmp_path, suffix):
    path = str(tmp_path / f"map.{suffix}")
    for field in ("zinc", "cadmium"):
        run("idw", **{**QUICK, "FIELD": field}, PREDICTION=path)
    assert raster(path).values.max() < 20
    refused("contains other data", "idw", **QUICK, UNCERTAINTY=path)
    if suffix == "nc":
        root = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER | gdal.OF_UPDATE).GetRootGroup()
        kind = gdal.ExtendedDataType.Create(gdal.GDT_Float32)
        root.CreateMDArray("distance", root.GetDimensions()[:1], kind)
        del root
    else:
        options = ["APPEND_SUBDATASET=YES", "RASTER_TABLE=distance"]
        gdal.Translate(path, DISTANCE, outputType=gdal.GDT_Float32, creationOptions=options)
    before = contents(tmp_path)
    refused("contains other data.*distance", "idw", **QUICK, PREDICTION=path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "layers"),
    [("a.xlsx", ["a", "lab"]), ("a.xlsx", ["lab"]), ("a.ods", ["lab"]), ("a.kml", ["a", "lab"])],
)
def test_other_sheets_and_layers_are_not_overwritten(refused, tmp_path, name, layers):
    for layer in layers:
        add_layer(tmp_path / name, layer)
    before = contents(tmp_path)
    refused("contains other data.*'lab'", "idw", **QUICK, OUTPUT_POINTS=str(tmp_path / name))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "kml", "gml", "gpkg", "sqlite"])
def test_a_table_replaces_its_earlier_result(run, tmp_path, suffix):
    path = str(tmp_path / f"pH 6.5 in the north-east, second survey.{suffix}")
    for field in ("zinc", "lead"):
        assert run("idw", **{**QUICK, "FIELD": field}, OUTPUT_POINTS=path)["OUTPUT_POINTS"] == path
    assert_allclose(numbers(path, "pred"), numbers(ZINC["INPUT"], "lead"))


def test_a_geopackage_that_another_program_is_writing_is_refused_early(
    refused, feedback, monkeypatch, tmp_path
):
    add_layer(path := tmp_path / "farm.gpkg", "fields")
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "10")
        refused("Could not write to farm.gpkg.*locked", "idw", **QUICK, OUTPUT_POINTS=str(path))
    assert feedback.progress() == 0


@pytest.mark.parametrize("exists", [True, False])
@pytest.mark.parametrize("suffix", ["gpkg", "sqlite"])
def test_a_layer_name_after_the_path(processing, project, tmp_path, suffix, exists):
    path = tmp_path / f"a.{suffix}"
    if exists:
        add_layer(path, "fields")
    address = f"{tmp_path}//a.{suffix}|layername=Pred 1"
    results = processing.runAndLoadResults("soilmapper:idw", {**QUICK, "OUTPUT_POINTS": address})
    [layer] = project.mapLayers().values()
    assert (results["OUTPUT_POINTS"], layer.name()) == (address, "zinc: predictions at points")
    assert len(numbers(layer, "pred")) == 155
    project.removeAllMapLayers()
    assert {name.split("-")[0] for name in contents(tmp_path)} == {path.name}
    assert not exists or len(rows_of(path, "fields")) == 155


@pytest.mark.parametrize(
    ("key", "address", "message"),
    [
        ("OUTPUT_POINTS", "a.shp|layername=b", "only a .gpkg or .sqlite file takes a layer name"),
        ("OUTPUT_POINTS", "a.gpkg|layerid=0", "the only option"),
        ("OUTPUT_POINTS", "a.gpkg|layername=", "the only option"),
        ("OUTPUT_POINTS", "a.gpkg|layername=b|subset=1", "the only option"),
        ("OUTPUT_POINTS", "farm.gpkg|layername=FARM", "belongs to a raster"),
        ("PREDICTION", "a.gpkg|layername=b", "needs a file of its own"),
        ("PREDICTION", "a|option:B=1.tif", "needs a file of its own"),
        ("PREDICTION", "GPKG:a.gpkg:b.tif", "needs a file of its own"),
        ("REPORT", "a.html|layername=b", "needs a file of its own"),
    ],
)
def test_other_options_are_refused(refused, tmp_path, monkeypatch, key, address, message):
    monkeypatch.chdir(tmp_path)
    fill(tmp_path / "farm.gpkg", "raster")
    before = contents(tmp_path)
    refused(message, "idw", **QUICK, **{key: address})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("form", ["ogr:{}", "ogr:dbname='{}'"])
def test_a_provider_address_without_a_table_keeps_the_rest(run, tmp_path, form):
    add_layer(path := tmp_path / "farm.gpkg", "fields")
    found = run("idw", **QUICK, OUTPUT_POINTS=form.format(path))["OUTPUT_POINTS"]
    assert (found, len(rows_of(path, "fields"))) == (f"{path}|layername=farm", 155)


def vector_vrt(path, source, layer):
    path.write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="lab"><SrcDataSource relativeToVRT="1">{source}'
        f"</SrcDataSource><SrcLayer>{layer}</SrcLayer></OGRVRTLayer></OGRVRTDataSource>"
    )
    return str(path)


@pytest.mark.parametrize(
    "kind",
    [
        "vrt",
        "xml",
        "nested",
        "prefixed",
        "vrt of folder",
        "folder",
        "delimited",
        "virtual",
        "query",
        "joined",
    ],
)
def test_the_table_behind_an_input_is_not_overwritten(refused, project, tmp_path, kind):
    (table := tmp_path / "p&k.csv").write_text("x,y,z\n0,0,1\n1,0,2\n0,1,3\n")
    (tmp_path / "sub").mkdir()
    source = vector_vrt(
        tmp_path / "a.vrt", "CSV:" * (kind == "prefixed") + "p&amp;k.csv", "p&amp;k"
    )
    definition = QgsVirtualLayerDefinition()
    if kind == "nested":
        source = vector_vrt(tmp_path / "sub" / "b.vrt", "../a.vrt", "lab")
    elif kind == "xml":
        source = vector_vrt(tmp_path / "a.xml", "p&amp;k.csv", "p&amp;k")
    elif kind == "vrt of folder":
        table = table.rename(tmp_path / "sub" / table.name)
        source = vector_vrt(tmp_path / "a.vrt", "sub", "p&amp;k")
    elif kind == "folder":
        table = table.rename(tmp_path / "sub" / table.name)
        source = project.addMapLayer(QgsVectorLayer(f"{table.parent}|layername=p&k", "a")).id()
    elif kind == "delimited":
        layer = QgsVectorLayer(f"{table.as_uri()}?xField=x&yField=y", "lab", "delimitedtext")
        source = project.addMapLayer(layer).id()
    elif kind == "virtual":
        definition.addSource("lab", source, "ogr")
    elif kind == "query":
        project.addMapLayer(QgsVectorLayer(str(table), "lab"))
        definition.setQuery("SELECT * FROM lab")
    elif kind == "joined":
        join = QgsVectorLayerJoinInfo()
        join.setJoinLayer(project.addMapLayer(QgsVectorLayer(str(table), "lab")))
        join.setJoinFieldName("z")
        join.setTargetFieldName("zinc")
        layer = project.addMapLayer(QgsVectorLayer(ZINC["INPUT"], "samples"))
        assert layer.addJoin(join)
        source = layer.id()
    if kind in ("virtual", "query"):
        source = project.addMapLayer(QgsVectorLayer(definition.toString(), "v", "virtual")).id()
    refused("same path as the input INPUT", "describe", INPUT=source, FIELD="z", OUTPUT=str(table))
    assert table.read_text().startswith("x,y,z")


def test_a_result_in_the_geopackage_of_the_samples_can_be_made_again(run, refused, tmp_path):
    add_layer(path := tmp_path / "farm.gpkg", "samples")
    given = {**QUICK, "INPUT": str(path)}
    for _ in range(2):
        run("idw", **given, OUTPUT_POINTS=f"{path}|layername=pred")
    assert len(rows_of(path, "pred")) == 155
    refused("same path as the input", "idw", **given, OUTPUT_POINTS=f"{path}|layername=samples")


def test_the_crs_file_of_another_layer_is_kept(refused, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "ph.shp"), ZINC["INPUT"], dstSRS="EPSG:4326")
    before = (tmp_path / "ph.prj").read_bytes()
    refused("overwrite the CRS of ph.shp", "idw", **QUICK, PREDICTION=str(tmp_path / "ph.asc"))
    assert (tmp_path / "ph.prj").read_bytes() == before


def test_a_table_can_join_the_geopackage_behind_a_vrt(run, refused, tmp_path):
    add_layer(path := tmp_path / "farm.gpkg", "samples")
    given = {**QUICK, "INPUT": vector_vrt(tmp_path / "a.vrt", "farm.gpkg", "samples")}
    refused("same path as the input", "idw", **given, OUTPUT_POINTS=f"{path}|layername=samples")
    for _ in range(2):
        run("idw", **given, OUTPUT_POINTS=f"{path}|layername=pred")
    assert len(rows_of(path, "pred")) == 155


@pytest.mark.parametrize("kind", ["nested", "netcdf", "netcdf in vrt", "zip", "geopackage"])
def test_the_file_behind_a_raster_is_not_overwritten(refused, project, tmp_path, kind):
    suffix = {"nested": "tif", "zip": "zip", "geopackage": "gpkg"}.get(kind, "nc")
    path = tmp_path / f"a.{suffix}"
    if kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(DISTANCE, "in/a.tif")
    else:
        gdal.Translate(str(path), DISTANCE, outputType=gdal.GDT_Float32)
    forms = {"tif": "{}", "zip": "/vsizip/{}/in/a.tif", "gpkg": "GPKG:{}:a"}
    source = forms.get(suffix, 'NETCDF:"{}":Band1').format(path)
    for level in range({"nested": 3, "netcdf in vrt": 1}.get(kind, 0)):
        gdal.BuildVRT(outer := str(tmp_path / f"{level}.vrt"), [source])
        source = outer
    layer, before = project.addMapLayer(QgsRasterLayer(source, "a")), contents(tmp_path)
    key = "REPORT" if kind == "zip" else "PREDICTION"
    refused("same path as the input TEMPLATE", **ZINC, TEMPLATE=layer.id(), **{key: str(path)})
    assert contents(tmp_path) == before


def test_a_table_that_gdal_would_index_on_a_thread_joins_a_geopackage(run, tmp_path, monkeypatch):
    """It does so from 100,000 features, unless it is told to start at once."""
    add_layer(path := tmp_path / "farm.gpkg", "farm")
    monkeypatch.setenv("OGR_GPKG_THREADED_RTREE_AT_FIRST_FEATURE", "YES")
    found = run("idw", **QUICK, OUTPUT_POINTS=str(path))
    assert len(numbers(found["OUTPUT_POINTS"], "pred")) == len(rows_of(path, "farm")) == 155
