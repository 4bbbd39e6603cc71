"""One field given the data, at each of several plausible values of its parameters."""

from collections.abc import Iterator, Sequence

from pyexageostat.approximations.profile import Purpose, Solution
from pyexageostat.covariances.parameters import Theta
from pyexageostat.distributions.tails import Tails
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.likelihood.likelihood import Likelihood, Start
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.auto import Auto, is_near_exact, resolve
from pyexageostat.methods.base import Planner
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.prediction.posterior import Posterior
from pyexageostat.runtime.job import Job

_MEMORY_SHARE = 0.2  # for the factors. Their kriging takes about as much again
# Counts and the like take a factorisation for each step of their iteration. With more rows, it ends
# where a likelihood's does, which leaves about 0.001 of a prediction's standard deviation.
_MANY_ROWS = 1000


class Posteriors:
    """A `Posterior` for each set of parameters, made when it is first asked for.

    If their factors do not all fit in memory, each pass over them makes the rest anew.
    """

    def __init__(
        self,
        job: Job,
        problem: Problem,
        method: Planner | Auto,
        parameter_sets: Sequence[Theta],
        tails: Tails | None,
    ) -> None:
        self._tails = tails
        method = resolve(job, method, problem.field, problem.observations.rows)
        rows = problem.observations.rows
        self._iterates_long = rows.is_approximated is not None and len(rows) > _MANY_ROWS
        purpose = Purpose.LOGLIK if self._iterates_long else Purpose.PREDICTION
        if len(parameter_sets) > 1:  # they differ by far more than what a loose iteration leaves
            purpose = Purpose.FIRST_SEARCH
        self._likelihood = Likelihood(job, method, problem, None, len(parameter_sets) > 1, purpose)
        self._likelihood.plan = self._likelihood.plan.for_kriging()
        self._parameter_sets, self._kept = parameter_sets, list[Posterior]()
        self._room = _MEMORY_SHARE * job.memory * job.runtime.grid.ranks
        self._first: Solution | None = None

    def __len__(self) -> int:
        return len(self._parameter_sets)

    def __iter__(self) -> Iterator[Posterior]:
        return self.chosen(range(len(self)))

    def chosen(self, numbers: Sequence[int]) -> Iterator[Posterior]:
        """The posteriors of the sets with these numbers."""
        for k in numbers:
            if k and self._first is None:  # each starts from the first, whichever are asked for
                next(iter(self))
            yield self._kept[k] if k < len(self._kept) else self._made(k)

    def _made(self, k: int) -> Posterior:
        start = self._first if k else self._rough_start()
        try:
            solver, found = self._likelihood.solve(self._parameter_sets[k], None, start)
        except NotPositiveDefiniteError:
            if len(self) == 1:
                raise
            # The sets were found under another method, so the estimates stand in for a rare one.
            estimates = self._likelihood.problem.model.known_parameters()
            solver, found = self._likelihood.solve(estimates, None, start)
        posterior = Posterior(self._likelihood, solver, found, self._tails)
        self._first = self._first or found
        if k == len(self._kept) and (len(self) == 1 or (k + 2) * found.storage.bytes < self._room):
            self._kept.append(posterior)
        return posterior

    def _rough_start(self) -> Solution | None:
        """Vecchia's solution, if it spares a costly method most steps of a response's iteration."""
        full = self._likelihood
        if not (self._iterates_long and is_near_exact(full.planner)):
            return None
        rough = Likelihood(full.plan.job, Vecchia(30), full.problem, None, True, Purpose.LOGLIK)
        try:
            return full.carried(Start(rough.solve(self._parameter_sets[0])[1], rough.plan.order))
        except NotPositiveDefiniteError:
            return None
