"""The setting of co-kriging, and its weight rule."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats, Integers
from geoest.covariance.joint.compiled import compile_joint
from geoest.covariance.joint.model import Coregionalisation, among, total_sills
from geoest.covariance.joint.twins import nearest_sites
from geoest.covariance.models import Model
from geoest.engine.evaluation import Rule
from geoest.engine.joint.shared import JointGlobal
from geoest.engine.joint.variables import JointSites
from geoest.engine.neighbourhoods import Moving
from geoest.engine.system import Solution, System
from geoest.fit.joint.neighbours import STAND_IN, automatic_neighbourhood, joint_neighbourhood
from geoest.fit.joint.observations import JointObservations
from geoest.fit.neighbours import SearchLike, sites_of, variance_over_area
from geoest.fit.setting import Setting, shared_among_rows
from geoest.spatial.crs import positions
from geoest.spatial.gaps import inner_places
from geoest.spatial.observations import Observations

_MOST_GLOBAL_IN_FOLDS = 500
_NEARER_THAN_CELLS = 0.1  # a quantile of the cells' distances to a variable's sites


@dataclass(frozen=True)
class CoKrigingRule(Rule):
    """The weights of least error variance that sum to 1 for the first variable, and to 0 for each other."""

    mean: float
    exact = True

    def __call__(self, system: System, weights: bool) -> Solution:
        assert isinstance(system.sites, JointSites)
        drift = system.gather(system.sites.membership)
        solution = system.krige(drift, np.eye(len(drift), 1), self.mean, weights=weights)
        del solution.flags["redundant term"]  # a secondary variable with no neighbour needs no constraint
        return solution


@dataclass(frozen=True)
class JointSetting(Setting):
    """The engine sees each variable times its one of `factors`, which gives them all the mapped one's sill.

    So their units affect neither the rounding nor the summaries of the weights. With `keeps_secondary`, holding sites
    out leaves the secondary variables whole.
    """

    observations: JointObservations
    model: Coregionalisation
    sites: JointSites
    factors: Floats
    keeps_secondary: bool = False

    @classmethod
    def of(cls, observations: Observations, model: Model, neighbours: SearchLike) -> Self:
        assert isinstance(observations, JointObservations)
        assert isinstance(model, Coregionalisation)
        left = tuple(each for each in observations.secondary if len(each.measured))
        observations = replace(observations, secondary=left)
        unmeasured = [name for name in model.variables if name not in observations.names]
        model = among(model, [*observations.names, *unmeasured])
        variables, sills = observations.variables, np.diag(total_sills(model))
        factors = np.sqrt(sills[0] / sills[: len(variables)])
        sites = _joint_sites(observations, factors)
        covariance = compile_joint(model, variables, factors)
        if neighbours == "auto":
            found = automatic_neighbourhood(sites, variance_over_area(observations, CoKrigingRule(0.0), covariance))
        else:
            found = joint_neighbourhood(neighbours, sites)
        return cls(observations, model, covariance, found, sites, factors)

    def on(self, observations: Observations, neighbours: SearchLike) -> Self:
        return self.of(observations, self.model, neighbours)

    def without(self, held: Booleans, neighbours: SearchLike) -> Self:
        """A secondary site goes with the held-out site nearest to it, if few cells have one so near.

        Otherwise a variable that was measured at the same places would seem to help a map that has it at none.
        """
        secondary = [
            each.subset(~(held[owner] & close))
            for each, (owner, close) in zip(self.observations.secondary, self._owners, strict=True)
        ]
        secondary = [each._replace(twins=each.twins[~held]) for each in secondary]
        rest = replace(replace(self.observations, secondary=()).subset(~held), secondary=tuple(secondary))
        is_large = isinstance(self.neighbourhood, JointGlobal) and self.neighbourhood.size > _MOST_GLOBAL_IN_FOLDS
        return self.on(rest, STAND_IN if is_large else neighbours)

    def with_search(self, search: Moving) -> Self:
        return replace(self, neighbourhood=joint_neighbourhood(search.search, self.sites))

    def with_model(self, model: Model) -> Self:
        assert isinstance(model, Coregionalisation)
        return replace(self, model=model, covariance=compile_joint(model, self.observations.variables, self.factors))

    def by_row(self, weights: Floats) -> pd.Series:
        """Indexed by variable and row, for the values in their own units."""
        parts = zip(self.observations.variables, self.sites.runs, self.factors, strict=True)
        rows = {each.name: shared_among_rows(weights[run] * factor, each) for each, run, factor in parts}
        flat = {name: each.set_axis(each.index.to_flat_index()) for name, each in rows.items()}
        return pd.concat(flat, names=["variable", "row"])

    @cached_property
    def _owners(self) -> list[tuple[Integers, Booleans]]:
        """For the sites of each secondary variable: the mapped one's nearest site, and whether the two go together."""
        cells, found = positions(inner_places(self.observations), self.observations.crs), []
        for each in self.observations.variables[1:]:
            distance, owner = nearest_sites(each.position, self.observations)
            reach = np.quantile(nearest_sites(cells, each)[0], _NEARER_THAN_CELLS)
            found.append((owner, (distance <= max(reach, each.tolerance)) & (not self.keeps_secondary)))
        return found


def _joint_sites(observations: JointObservations, factors: Floats) -> JointSites:
    """Each secondary variable is multiplied by its factor, and moved to the centre of the mapped one."""
    parts, twins = [sites_of(observations)], [np.arange(len(observations))]
    for secondary, factor in zip(observations.secondary, factors[1:], strict=True):
        each = secondary.kriged
        values = (each.values - each.centre) * factor + observations.centre
        noise = None if each.noise is None else each.noise * factor**2
        parts.append(replace(sites_of(each), values=values, noise=noise))
        twins.append(secondary.twins)
    return JointSites.of(parts, np.array(twins))
