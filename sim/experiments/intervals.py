"""95% confidence intervals: for a mean over trials, and for the difference between two runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from windmesh.wind.conventions import Reals
from windmesh.wind.slices import rmse_and_skill

Verdict: TypeAlias = Literal["holds", "fails", "too close to call"]

ENOUGH_WINDS = 5
"""From this many independent winds on, their own scatter gives the interval of a difference."""


@dataclass(frozen=True)
class Moments:
    count: int
    mean: Reals
    squares: Reals
    """The sum of squared distances from the mean."""

    @classmethod
    def of(cls, value: ArrayLike) -> Self:
        mean = np.asarray(value, dtype=np.float64)
        return cls(1, mean, np.zeros_like(mean))

    def __add__(self, other: Self) -> Self:
        """Pool two sets of trials (Chan, Golub and LeVeque)."""
        count, gap = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * (self.count * other.count / count)
        return type(self)(count, self.mean + gap * (other.count / count), squares)

    @property
    def margin(self) -> Reals:
        """Half the width of Student's 95% interval for the mean; NaN after a single trial."""
        variance = self.squares / max(self.count - 1, 1)
        return _margin(variance / self.count, self.count - 1)


def _margin(variance: Reals, degrees_of_freedom: int) -> Reals:
    from scipy.special import stdtrit

    if degrees_of_freedom < 1:
        return np.full_like(variance, np.nan)
    return np.asarray(stdtrit(degrees_of_freedom, 0.975) * np.sqrt(variance))


class Lead(NamedTuple):
    """The mean of an amount that a statement says is above zero, and half its interval."""

    mean: float
    margin: float

    @classmethod
    def of(cls, samples: Reals) -> "Lead":
        """`samples` are independent measurements of the amount, such as one from each trial."""
        mean = np.asarray(samples.mean())
        moments = Moments(len(samples), mean, np.asarray(((samples - mean) ** 2).sum()))
        return cls(float(mean), float(moments.margin))

    @property
    def verdict(self) -> Verdict:
        """One sample gives no margin, and so decides nothing."""
        if self.mean > self.margin:
            return "holds"
        return "fails" if self.mean < -self.margin else "too close to call"


def rmse_lead(squares: Reals, rival_squares: Reals) -> Lead:
    """Return by how much an RMSE is below a rival's, from pairs of mean squared errors.

    Both of a pair are measured on the same wind, so the luck of that wind cancels.
    """
    return Lead.of(
        (rival_squares - squares) / (squares.mean() ** 0.5 + rival_squares.mean() ** 0.5)
    )


def all_of(leads: Iterable[Lead]) -> Verdict:
    """A statement in several parts fails if one part does, and holds only if all do."""
    verdicts = {lead.verdict for lead in leads}
    if "fails" in verdicts:
        return "fails"
    return "holds" if verdicts == {"holds"} else "too close to call"


def paired_leads(pairs: Sequence[tuple[Reals, Reals]], same_wind: bool) -> tuple[Lead, Lead]:
    """Return by how much a scheme's RMSE is below a rival's, and its skill above the rival's.

    For each seed, `pairs` has the two runs' `error_sums`. Errors that follow each other are alike,
    but those of long stretches are nearly independent. So the variance is the jackknife's, which
    leaves out one stretch at a time. Seeds that share their wind bring no new weather, so they
    lose the same stretch together.
    """
    by_seed = np.array([_leads(ours.sum(axis=1), theirs.sum(axis=1)) for ours, theirs in pairs])
    left_out = [_leads(_without_each(ours), _without_each(theirs)) for ours, theirs in pairs]
    if not same_wind and len(pairs) >= ENOUGH_WINDS:
        margins = _margin(by_seed.var(axis=0, ddof=1) / len(pairs), len(pairs) - 1)
    else:
        winds = [np.mean(left_out, axis=0)] if same_wind else left_out
        variances = [(each.shape[1] - 1) * each.var(axis=1) for each in winds]
        freedom = sum(each.shape[1] - 1 for each in winds)
        if any(each.shape[1] == 1 for each in winds):
            freedom = 0
        margins = _margin(np.sum(variances, axis=0) / len(winds) ** 2, freedom)
    rmse, skill = map(Lead, by_seed.mean(axis=0).tolist(), margins.tolist())
    return rmse, skill


def _leads(ours: Reals, theirs: Reals) -> Reals:
    (rmse, skill), (rival_rmse, rival_skill) = rmse_and_skill(ours), rmse_and_skill(theirs)
    return np.array([rival_rmse - rmse, skill - rival_skill])


def _without_each(sums: Reals) -> Reals:
    """For each stretch, the sums over all the others."""
    return np.asarray(sums.sum(axis=1, keepdims=True) - sums)
