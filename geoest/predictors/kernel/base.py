"""What the two kernel predictors share: their options, their bandwidths and their neighbourhood."""

from dataclasses import dataclass

import numpy as np

from geoest._types import Integers
from geoest.engine.neighbourhoods import Moving, Search
from geoest.errors import check_choice, check_number, warn
from geoest.fit.neighbours import NeighboursLike, sites_of
from geoest.fit.setting import Setting
from geoest.predictors.base import Predictor
from geoest.predictors.kernel.bandwidths import choose_bandwidths, sampled_sites
from geoest.predictors.kernel.rule import KERNELS, Gaps, KernelRule, OverallMean
from geoest.spatial.crs import distance_unit
from geoest.spatial.observations import Observations

_MOST_GLOBAL = 1_000
_MOST_NEIGHBOURS = 256
_SAMPLE = 2_000


@dataclass(eq=False, repr=False, kw_only=True)
class KernelPredictor(Predictor):
    _factorises = _heeds_errors = False
    _needs_flat = True
    _tuned = ("site_bandwidth", "value_bandwidth")

    site_bandwidth: float | None = None
    value_bandwidth: float | None = None
    kernel: str = "epanechnikov"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.site_bandwidth = _bandwidth("The site bandwidth", self.site_bandwidth)
        self.value_bandwidth = _bandwidth("The value bandwidth", self.value_bandwidth)
        self.kernel = check_choice("kernel", self.kernel, KERNELS)

    def _gaps(self, observations: Observations) -> Gaps | None:
        """What the kernel on values compares, or None if there is no such kernel."""
        raise NotImplementedError

    def _rule(self, setting: Setting) -> KernelRule:
        site, gaps = self.site_bandwidth or np.inf, self._gaps(setting.observations)
        return KernelRule(setting.centre, OverallMean.of(setting), self.kernel, site, self.value_bandwidth, gaps)

    def _settle(self, setting: Setting) -> Setting:
        rule = self._rule(setting)
        if self.site_bandwidth is not None and self._automatic(setting.observations):
            _warn_if_cut_short(setting.observations, self.site_bandwidth)
        if self.site_bandwidth is None or (self.value_bandwidth is None and rule.gaps is not None):
            self.site_bandwidth, value = choose_bandwidths(setting, rule, self.site_bandwidth, self.value_bandwidth)
            self.value_bandwidth = None if rule.gaps is None else value
        if self._automatic(setting.observations):  # the bandwidth is known now, and may need far fewer neighbours
            return setting.on(setting.observations, self._search(setting.observations))
        return setting

    def _search(self, observations: Observations) -> NeighboursLike:
        """On many points, "auto" takes what the site bandwidth holds where they are densest, with room to spare."""
        if not self._automatic(observations):
            return self.neighbours
        if self.site_bandwidth is None:
            return _MOST_NEIGHBOURS
        return min(_MOST_NEIGHBOURS, int(1.25 * _held(observations, self.site_bandwidth).max()) + 8)

    def _automatic(self, observations: Observations) -> bool:
        return self.neighbours == "auto" and len(observations) > _MOST_GLOBAL


def _bandwidth(name: str, value: float | None) -> float | None:
    return None if value is None else check_number(name, value, least=1e-100, most=1e100)


def _held(observations: Observations, bandwidth: float) -> Integers:
    """For a sample of the sites, how many lie within the bandwidth, up to one more than a neighbourhood takes."""
    search = Moving(sites_of(observations), Search(_MOST_NEIGHBOURS + 1, radius=bandwidth))
    return search.find(observations.position[:, sampled_sites(len(observations), _SAMPLE)])[1]


def _warn_if_cut_short(observations: Observations, bandwidth: float) -> None:
    held = _held(observations, bandwidth)
    if cut := int((held > _MOST_NEIGHBOURS).sum()):
        warn(
            f"A site bandwidth of {bandwidth:g} {distance_unit(observations.crs)} holds more than {_MOST_NEIGHBOURS} "
            f"points around {cut:,} of {len(held):,} sites checked, and only the nearest {_MOST_NEIGHBOURS} get "
            "weight. Use a smaller bandwidth, or more neighbours (--neighbours 1000, or all)."
        )
