"""Which forest suits which data."""

from pyexageostat.forest.base import Forest
from pyexageostat.forest.quantile_forest import QuantileForest
from pyexageostat.forest.rate_forest import RateForest
from pyexageostat.likelihood.problem import Problem


def forest_for(problem: Problem) -> type[Forest]:
    return RateForest if problem.model.size_name else QuantileForest
