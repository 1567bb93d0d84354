"""The Processing provider, and the plugin that registers it."""

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .command import SETTING, list_methods
from .decisions import Simulate, Suggest, Summarise
from .interpolation import Compare, Interpolate, Predict
from .structure import Autocorrelation, Multispati


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geoest"

    def name(self) -> str:
        return "geoest"

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "Path of the geoest command (empty: find it)"
        ProcessingConfig.addSetting(Setting(self.name(), SETTING, label, "", valuetype=Setting.STRING))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        methods = ["auto", *list_methods()]
        for algorithm in (Interpolate, Predict, Simulate, Summarise, Suggest, Compare, Autocorrelation, Multispati):
            self.addAlgorithm(algorithm(methods))

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this instead."""
        return [("GTiff", extension) for extension in self.supportedOutputRasterLayerExtensions()]


class Plugin:
    provider = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
