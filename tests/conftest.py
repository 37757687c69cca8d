import gc

import pytest
from hypothesis import settings

from scripts.headless import import_plugin

import_plugin()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The collector need not search all the modules and tests again, whenever it runs."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def all_is_translatable():
    """The tests provoke nearly every message, so each also checks those that it meets."""
    from untranslated import watching

    with watching() as flattened:
        yield
    assert not flattened, "These would stay English. Put them together with `tr` or `wording`."


@pytest.fixture
def chinese():
    from soilmapper.core import set_language

    set_language("zh_CN")
    yield
    set_language("en")


@pytest.fixture(scope="session")
def meuse():
    """Log zinc, the variable of the gstat reference figures."""
    import numpy as np
    from known import meuse_samples

    samples = meuse_samples("zinc")
    return samples.with_values(np.log(samples.values))


@pytest.fixture
def notes():
    from known import Notes

    return Notes()


@pytest.fixture(scope="session")
def processing(qgis_processing):
    import processing
    from processing.gui import Postprocessing

    # Newer QGIS loads results through the layer panel, which pytest-qgis's interface lacks.
    Postprocessing.iface = None
    plugin = import_plugin().classFactory(None)
    plugin.initProcessing()
    yield processing
    plugin.unload()
    gc.collect()  # a failed run's layers must not outlive QGIS


@pytest.fixture
def feedback():
    from using import Feedback

    return Feedback()


@pytest.fixture
def run(processing, feedback):
    """Run an algorithm, by default ordinary kriging, with parameters as keywords."""

    def run(name="ordinarykriging", context=None, **parameters):
        results = processing.run(
            f"soilmapper:{name}", parameters, feedback=feedback, context=context
        )
        assert "could not be drawn" not in feedback.warned
        return results

    return run


@pytest.fixture
def project():
    from qgis.core import QgsProject
    from qgis.PyQt.QtCore import QCoreApplication

    # PyQt learns by a queued event that an object was destroyed on another thread. Without an event
    # loop that would come as a layer is added, and kill any new object at the same address.
    gc.collect()
    QCoreApplication.processEvents()

    def emptied():
        QgsProject.instance().removeAllMapLayers()
        QgsProject.instance().layerTreeRoot().removeAllChildren()
        return QgsProject.instance()

    yield emptied()
    emptied()


@pytest.fixture
def bench(processing, tmp_path):
    from sweep import Bench

    return Bench(processing, tmp_path)


@pytest.fixture
def without_figures():
    from shortcuts import NO_FIGURES, taken

    with taken(NO_FIGURES):
        yield


@pytest.fixture
def quick_fits():
    from shortcuts import QUICK_FITS, taken

    with taken(QUICK_FITS):
        yield


@pytest.fixture
def refused(run, feedback):
    """Expect a message that matches, without a traceback.

    Give files by path: QGIS never frees the parameters or the context of a failed run, and a
    file's layer that outlives QGIS crashes the interpreter as it exits.
    """
    from processing.tools.dataobjects import createContext
    from qgis.core import QgsProcessingException

    from soilmapper.algorithms.framework.base import UNFORESEEN

    contexts = []

    def refused(message, name="ordinarykriging", **parameters):
        contexts.append(context := createContext(feedback))
        with pytest.raises(QgsProcessingException, match=message) as caught:
            run(name, context, **parameters)
        assert "Traceback" not in str(caught.value)
        assert UNFORESEEN not in str(caught.value)

    yield refused
    for context in contexts:
        context.temporaryLayerStore().removeAllMapLayers()
