"""Run by QGIS's Python: use the plugin as the desktop does, and print what happened as JSON."""

import json
import os
import sys
from pathlib import Path
from unittest.mock import patch

from qgis import core
from qgis.PyQt.QtCore import QSize, Qt

meuse, folder = map(Path, sys.argv[1:])
application = core.QgsApplication([], False)
application.initQgis()
sys.path += [f"{application.pkgDataPath()}/python/plugins", "profiles/default/python/plugins"]
plugin = __import__("geoest_qgis").classFactory(None)
plugin.initGui()
project = core.QgsProject.instance()
QUICK = {"FIELD": "zinc", "METHOD": "idw", "MODEL": "Spherical(sill=1, range=900)", "TRANSFORM": "none"}


class Feedback(core.QgsProcessingFeedback):
    error = ""

    def reportError(self, error, _fatal=False):
        self.error += error


def loaded(destination="TEMPORARY_OUTPUT"):
    return core.QgsProcessingOutputLayerDefinition(destination, project)


def run(name, parameters, feedback=None):
    """Return the layers that QGIS would add to the project, or the error."""
    context, feedback = core.QgsProcessingContext(), feedback or Feedback()
    context.setProject(project)
    _, succeeded = algorithm(name).run(parameters, context, feedback)
    if not succeeded:
        return feedback.error
    layers = {}
    for source in context.layersToLoadOnCompletion():
        details = context.layerToLoadOnCompletionDetails(source)
        layer = core.QgsProcessingUtils.mapLayerFromString(source, context, True, details.layerTypeHint)
        details.postProcessor().postProcessLayer(layer, context, feedback)
        layers[details.name] = project.addMapLayer(context.takeResultLayer(layer.id()))
    return layers


def algorithm(name):
    return application.processingRegistry().algorithmById(f"geoest:{name}")


def renderers(layers):
    assert isinstance(layers, dict), layers
    return {name: layer.renderer().type() for name, layer in layers.items()}


def colours(layer):
    """Of each feature, or None if it is not drawn."""
    context, renderer, found = core.QgsRenderContext(), layer.renderer().clone(), []
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbol = renderer.symbolForFeature(feature, context)
        found.append(symbol and symbol.color().name())
    renderer.stopRender(context)
    return found


def words(**parameters):
    """The line that interpolate would run, or the error that comes first."""
    with patch("geoest_qgis.job.run", side_effect=core.QgsProcessingException("Not run.")) as command:
        error = run("interpolate", {"INPUT": points, "FIELD": "zinc", "OUTPUT": str(folder / "w.tif"), **parameters})
    return command.call_args.args[0] if command.called else error


def render(layer, path):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(300, 400))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))


points = core.QgsVectorLayer(str(meuse), "meuse")
memory = project.addMapLayer(points.materialize(core.QgsFeatureRequest()))
memory.selectByExpression("zinc < 400")
selection = core.QgsProcessingFeatureSourceDefinition(memory.id(), selectedFeaturesOnly=True)
facts = {
    "methods": algorithm("interpolate").parameterDefinition("METHOD").options(),
    "compared": algorithm("compare").parameterDefinition("METHODS").options(),
    "graphs": algorithm("multispati").parameterDefinition("GRAPH").options(),
}

(folder / "low.csv").touch()  # so the prediction has no style file, and its companions have
area = {"RESOLUTION": 100, "EXTENT": "178600,181400,329700,333700", "MASK": str(meuse.with_stem("floodplain"))}
layers = run("interpolate", {**QUICK, **area, "INPUT": selection, "OUTPUT": loaded(str(folder / "low.tif"))})
facts["interpolate"] = renderers(layers)

layers = run("autocorrelation", {"INPUT": selection, "FIELD": "zinc", "OUTPUT": loaded()})
facts["clusters"] = [layers["Clusters"].renderer().classAttribute(), layers["Clusters"].featureCount()]

axes = {"FIELDS": ["zinc", "lead"], "POSITIVE": 1, "METHOD": "idw", "RESOLUTION": 200, "MAPS": str(folder / "axes")}
layers = run("multispati", {**axes, "INPUT": memory, "OUTPUT": loaded()})
facts["multispati"] = renderers(layers)
facts["scores"] = [layers["Scores"].renderer().classAttribute(), len(layers["Scores"].renderer().ranges())]

facts["error"] = run("interpolate", {**QUICK, "INPUT": points, "FIELD": "gold", "OUTPUT": str(folder / "gold.tif")})

coded = project.addMapLayer(core.QgsRasterLayer(str(folder / "coded.tif"), "river"))
coded.setCrs(points.crs())
coded.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(-5, -5)])
variable = project.addMapLayer(core.QgsRasterLayer(f'NETCDF:"{folder / "two.nc"}":river', "river"))
for name, layer in (("with_coded", coded), ("with_variable", variable)):
    drift = {**QUICK, "METHOD": "drift", "COVARIATES": [layer.id()], "RESOLUTION": 100, "INPUT": points}
    facts[name] = run("interpolate", {**drift, "OUTPUT": str(folder / f"{name}.tif")})
facts["formats"] = plugin.provider.supportedOutputRasterLayerFormatAndExtensions()

sites = str(folder / "sites.gpkg")
facts["overwriting"] = run("autocorrelation", {"INPUT": sites, "FIELD": "zinc", "OUTPUT": sites})

(folder / "cancelled").mkdir()
feedback = Feedback()
feedback.progressChanged.connect(feedback.cancel, Qt.ConnectionType.DirectConnection)
large = {**QUICK, "INPUT": points, "RESOLUTION": 2, "OUTPUT": str(folder / "cancelled/large.tif")}
facts["cancelled"] = [run("interpolate", large, feedback), feedback.progress()]

(folder / "soil.csv").touch()
given = {"INPUT": points, "METHOD": "ordinary", "MODEL": QUICK["MODEL"], "OUTPUT": loaded()}
soil = {"FIELD": "soil", "METHOD": "indicator", "RESOLUTION": 200, "OUTPUT": loaded(str(folder / "soil.tif"))}
soils = run("interpolate", {**given, **soil})["Prediction"]
facts["soils"] = [each.label for each in soils.renderer().classes()]
several = {"INPUT": sites, "FIELD": ["zinc", "lead", "code"], "CATEGORICAL": "code", "METHOD": "auto"}
layers = run("interpolate", {**given, **several, "RESOLUTION": 400, "OUTPUTS": "prediction", "OUTPUT": loaded()})
facts["several"] = renderers(layers)
facts["codes"] = [[each.value, each.label] for each in layers["code"].renderer().classes()]

parcels = project.addMapLayer(core.QgsVectorLayer(str(folder / "parcels.gpkg"), "parcels"))
zones = run("summarise", {**given, "FIELD": ["zinc", "lead"], "ZONES": parcels, "OUTPUT": loaded()})["Zones"]
facts["zones"] = [zones.renderer().classAttribute(), colours(zones)]
series = {"FIELD": ["ZINC", "lead"], "BY": "lime", "TARGETS": parcels, "OUTPUT": loaded(str(folder / "series.gpkg"))}
means = run("predict", {**given, **series})["Predictions"]
facts["series"] = [means.renderer().classAttribute(), colours(means)]

places = points.materialize(core.QgsFeatureRequest())
sys.modules["geoest_qgis.styling"].order_style(places)
facts["labels"] = [places.labelsEnabled(), places.labeling().settings().fieldName]

facts["everyday"] = [
    each.name() for each in algorithm("interpolate").parameterDefinitions() if not each.flags() & each.FlagAdvanced
]
facts["overwriting_zones"] = run("summarise", {**given, "FIELD": "zinc", "ZONES": parcels, "OUTPUT": parcels.source()})
facts["one_limit"] = words(LIMITS="0")
facts["no_fields"] = words(OTHER_POINTS=points)
facts["words"] = words(
    Z="elev",
    LEVELS="-0.5; 2",
    TITLE="-Zinc",
    REPORT=str(folder / "zinc.html"),
    SECONDARY=["lead"],
    OTHER_POINTS=memory,
    OTHER_FIELDS=["copper"],
    COVARIATES=[soils.id()],
    CATEGORICAL="zinc",
)

unstyled = core.QgsRasterLayer(str(folder / "unstyled.tif"))
sys.modules["geoest_qgis.styling"].own_style(unstyled)
facts["classes"] = [[each.value, each.label] for each in unstyled.renderer().classes()]

for raster in folder.glob("drawn_*.tif"):
    render(core.QgsRasterLayer(str(raster)), raster.with_suffix(".png"))

print(json.dumps(facts), flush=True)
os._exit(0)  # QGIS may crash while Python takes it apart
