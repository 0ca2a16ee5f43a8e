"""Sites occupied independently: the exactly known case against which cluster analysis is checked."""

from collections.abc import Mapping
from typing import Any

from mpisim.fields import Probability
from mpisim.models.base import BuiltInModel, Parameters, Site


class PercolationParameters(Parameters):
    occupation: Probability = 0.5


class Percolation(BuiltInModel):
    states = ("empty", "occupied")
    Parameters = PercolationParameters

    @staticmethod
    def rule(site: Site, p: Any) -> None:
        site.set(site.random() < p.occupation)

    def initial_fractions(self) -> Mapping[str, float]:
        return {"empty": 1 - self.parameters.occupation, "occupied": self.parameters.occupation}
