"""What a decision needs of a result."""

from abc import ABC, abstractmethod

from pyexageostat.predicting.predictor import Predictor


class Decider(ABC):
    @abstractmethod
    def _predictor(self) -> Predictor:
        """A new predictor, which has factorised nothing yet."""
