"""`geoest:simulate`, `geoest:summarise` and `geoest:suggest`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFeatureSink, QgsProcessingParameterRasterDestination

from .algorithm import POINTS, POLYGONS, Algorithm
from .job import Job
from .options import add_figure, add_grid, add_modelling, grid_options, modelling_options
from .results import deliver, deliver_rasters, log_fits, styled_by, written
from .styling import order_style


class Simulate(Algorithm):
    """Makes equally likely maps that pass through the points and are as rough as the field, as the bands of one
    raster. Put each through your own calculation, and the spread of the answers is its uncertainty."""

    title = "Simulate"

    def declare(self) -> None:
        self.add_input()
        self.add_field()
        self.add_count("REALISATIONS", "Realisations", 100)
        add_grid(self)
        add_modelling(self)
        with self.advanced():
            self.add_count("SEED", "Seed", 0)
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Realisations"))

    def work(self, job: Job) -> dict[str, Any]:
        destination = job.get("OutputLayer", "OUTPUT")
        result = _run(job, {"output": destination, **grid_options(job), **_random_options(job)})
        return {"OUTPUT": deliver_rasters(job, destination, result["files"])[0]}


class Summarise(Algorithm):
    """Gives each zone's mean, total and area above a value, with their intervals. The whole map is in the log and
    has a layer of its own, so that it neither hides the zones nor counts twice in their sums."""

    title = "Summarise zones"

    def declare(self) -> None:
        self.add_input()
        self.add_field(title="Fields", allowMultiple=True)
        self.add_layer("ZONES", "Zones (none: the whole map)", POLYGONS)
        self.add_text("ABOVE", "Give the area above values, such as 200; 500, or lead=200; zinc=700")
        self.add_choice("AREA_UNIT", "Unit of area (not set: ha)", ["ha", "km2", "m2", "acre"], preset=False)
        self.add_layer("MASK", "The whole map (none: the zones, or the hull of the points)", POLYGONS)
        self.add_method()
        add_modelling(self)
        with self.advanced():
            self.add_number("INTERVAL", "Share of the true values that an interval holds", 0.9, minValue=0, maxValue=1)
            self.add_count("REALISATIONS", "Realisations behind the areas", 200)
            self.add_count("SEED", "Seed", 0)
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Zones", POLYGONS))
        self.addParameter(QgsProcessingParameterFeatureSink("WHOLE", "Whole map", POLYGONS, None, True, False))
        add_figure(self)

    def work(self, job: Job) -> dict[str, Any]:
        options = {**_table_options(job), **_random_options(job), "zones": job.export("ZONES")}
        options |= {"above": job.items("ABOVE"), "interval": job.get("Double", "INTERVAL")}
        options |= {"area-unit": job.get("String", "AREA_UNIT"), **modelling_options(job)}
        result = job.run(options, job.columns())
        for fit in result["variables"]:
            log_fits(job, fit)
        whole = {name: value for name, value in result["zones"][-1].items() if isinstance(value, float)}
        job.log(f"Whole map, with areas in {result['area_unit']}", whole)
        table = written(options["output"])
        mean = f"{result['variable']}_mean" if len(result["variables"]) > 1 else "mean"
        style, last = styled_by(table, mean), slice(-1, None)
        return {
            "OUTPUT": deliver(job, table, style, rows=slice(-1) if options["zones"] else last),
            "WHOLE": deliver(job, table, style, "WHOLE", last),
            "FIGURE": options["figure"],
        }


class Suggest(Algorithm):
    """Finds where new samples would most lower the map's variance, or the doubt about a limit. A place's gain is
    the share of that which its sample is expected to remove."""

    title = "Suggest where to sample"

    def declare(self) -> None:
        self.add_input()
        self.add_field()
        self.add_count("SAMPLES", "New samples", 10)
        self.add_number("ABOVE", "Lower the doubt about this limit (not set: the variance)")
        self.add_layer("MASK", "Where to map and to sample (none: the hull of the points)", POLYGONS)
        self.add_method()
        add_modelling(self)
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Places to sample", POINTS))
        add_figure(self)

    def work(self, job: Job) -> dict[str, Any]:
        options = {**_table_options(job), "samples": job.get("Int", "SAMPLES"), "above": job.get("Double", "ABOVE")}
        for row in _run(job, options)["samples"]:
            job.log("Sample", {name: row[name] for name in ("order", "gain", "total_gain")})
        return {"OUTPUT": deliver(job, written(options["output"]), order_style), "FIGURE": options["figure"]}


def _run(job: Job, options: dict[str, Any]) -> dict[str, Any]:
    result = job.run(options | modelling_options(job), [job.get("String", "FIELD")])
    log_fits(job, result)
    return result


def _random_options(job: Job) -> dict[str, Any]:
    return {name: job.get("Int", name.upper()) for name in ("realisations", "seed")}


def _table_options(job: Job) -> dict[str, Any]:
    return {
        "output": job.folder / "results.gpkg",
        "figure": job.get("FileOutput", "FIGURE"),
        "method": job.get("String", "METHOD"),
        "mask": job.export("MASK"),
    }
