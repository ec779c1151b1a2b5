"""What a user writes to try a scheme of their own, and what that scheme is told at its start."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Setup:
    """All that a scheme knows of its site before the first sample. Sites are known by number.

    `site` is this site's number, and `name` its name. `step` is the seconds between samples.
    `neighbours` are the sites that it listens to, and `horizons` the steps ahead that it has to
    forecast; both are in rising order. `lags` is how many past samples the user asked it to work
    with, and `neighbour_lags` is the same for each neighbour.

    `budget` is the largest share of its samples that it is asked to broadcast, and `bound` is a
    fixed error bound in m/s; one of the two is None. `coordinates` has the latitude and longitude
    in degrees of this site and its neighbours, if they are known. `seed` is for
    `numpy.random.default_rng`, and differs from site to site and from trial to trial.

    >>> Setup(site=0, name="Lerwick", step=3600, neighbours=(1, 2)).horizons
    (1, 2, 3, 4, 5, 6)
    """

    site: int
    name: str
    step: int
    neighbours: tuple[int, ...] = ()
    horizons: tuple[int, ...] = (1, 2, 3, 4, 5, 6)
    lags: int = 3
    neighbour_lags: tuple[int, ...] = ()
    budget: float | None = 0.2
    bound: float | None = None
    coordinates: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    seed: tuple[int, ...] = (0,)


class Scheme:
    """One site of a scheme of your own. Pass the class as `scheme=`; each site gets an instance.

    `setup` tells the instance of its site, its neighbours and its horizons. In every step a site
    observes, receives whatever has arrived, and forecasts. A `wind` is the complex number u + jv
    in m/s, with u towards the east and v towards the north. A `time` is in seconds since 1970.

    >>> class Persistence(Scheme):
    ...     def observe(self, time, wind):
    ...         self.wind = wind
    ...     def forecast(self, time):
    ...         return [self.wind for _ in self.setup.horizons]
    >>> import windmesh
    >>> result = windmesh.simulate("fronts", scheme=Persistence, synthetic={"samples": 50})
    >>> float(result.scores.loc[1, "vector_skill"])
    0.0
    """

    has_always_on: bool = False
    """Whether a budget of 1 makes the scheme broadcast every sample, which is then checked.

    If so, its savings are stated against itself at that budget. If not, they are stated against
    the always-on network of the built-in method.
    """
    operations: int
    """To count additions and multiplications, set this to 0 in `__init__` and add to it."""
    updates: int
    """The same for the samples on which the scheme changes what it has learnt."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def observe(self, time: int, wind: complex) -> bytes | None:
        """Take this site's sample, which is NaN in a gap. Return bytes to broadcast, or None."""
        raise NotImplementedError("a scheme needs a method observe(self, time, wind)")

    def receive(self, time: int, sender: int, data: bytes) -> None:
        """Take the `data` that the site `sender` broadcast. `time` is now, even if it is old.

        Only `observe` can broadcast, so returning bytes from here stops the run.
        """

    def forecast(self, time: int) -> ArrayLike | Mapping[str, ArrayLike] | None:
        """Return the wind for each of `setup.horizons`, or None if there is no forecast.

        To say more, return a dict that has the same under "wind", and any of "speed",
        "speed_low" and "speed_high". The last two are the ends of a 90% interval.
        """
        raise NotImplementedError("a scheme needs a method forecast(self, time)")

    def internals(self) -> Mapping[str, ArrayLike]:
        """Return the numbers and arrays, by name, that `Result.trace` should follow over time."""
        return {}
