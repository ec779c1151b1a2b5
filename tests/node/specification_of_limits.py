"""Intervals, gusts and chances once more, in plain NumPy. It follows docs/limits.md."""

from types import SimpleNamespace

import numpy as np

from tests.node.specification import Filter, parts


class RunningMean:
    def __init__(self, over):
        self.over, self.count, self.value = over, 0, 0.0

    def add(self, value):
        self.count += 1
        self.value += (value - self.value) / min(self.count, self.over)


class Intervals:
    def __init__(self, horizons):
        self.mean, self.usual, self.recent = RunningMean(2000), RunningMean(2000), RunningMean(4)
        self.first = {h: np.full(2, 1.2 * min(h, 24) ** 0.35) for h in horizons}
        self.second = {h: np.ones((7, 2)) for h in horizons}
        self.rates = {h: np.full(7, 0.08) for h in horizons}

    def around(self, h, y, speed, s, gap):
        scale = s
        if self.mean.count:
            relative = (self.usual.value + 0.02) / (self.mean.value + 0.1)
            scale = 0.55 * s + 0.35 * y * relative + 0.55 * self.recent.value
        scale *= (1 + min(gap, 24) / h) ** 0.35
        kind = np.digitize(speed, [1, 2, 4, 6, 8, 12])
        below, above = self.first[h] * self.second[h][kind] * scale
        return SimpleNamespace(y=y, low=max(y - below, 0), high=y + above, kind=kind)

    def learn(self, h, made, truth):
        brackets = np.array([truth < made.low, truth > made.high]) - 0.05
        if made.low == 0:
            brackets = np.array([-0.0125, (truth > made.high) - 0.1])
        if made.kind >= 2:
            self.first[h] = np.clip(self.first[h] * (1 + 0.012 * brackets), 0.05, 50)
        second, rates = self.second[h], self.rates[h]
        second[made.kind] = np.clip(second[made.kind] * (1 + rates[made.kind] * brackets), 0.05, 50)
        rates[made.kind] += 0.005 * (0.012 - rates[made.kind])
        if h == 1:
            self.mean.add(truth)
            self.usual.add(abs(truth - made.y))
            self.recent.add(abs(truth - made.y))


class Gusts:
    def __init__(self, horizons):
        priors = np.array([10, 50, 20, 5, 20, 1, 100, 50, 20, 5, 2, 2, 2, 2, 1, 1]) / 1000
        self.filters = {h: Filter(priors, 0.9998, 1) for h in horizons}
        self.speed, self.excess = RunningMean(2000), RunningMean(2000)
        self.z, self.smooth, self.X = 0j, 0.0, 0.0

    def hear(self, wind, gust):
        usual = abs(wind) * self.excess.value / (self.speed.value + 0.1)
        self.X += (gust - abs(wind) - usual - self.X) / 5

    def begin(self, z, gust):
        self.change, self.z = abs(z) - abs(self.z) if self.speed.count else 0, z
        if np.isnan(gust):
            self.x, over = self.excess.value, 5
        else:
            self.x, over = max(gust - abs(z), 0), min(self.speed.count + 1, 5)
            self.speed.add(abs(z))
            self.excess.add(self.x)
        self.smooth += (self.x - self.smooth) / over
        self.X *= 0.7

    def forecast(self, h, vector, speed, nearest, c):
        mean = self.speed.value
        x = [speed, speed - abs(self.z), speed - nearest, self.change, speed - abs(vector)]
        x += [
            speed**2 / (mean + 0.2 * speed + 0.1),
            self.smooth,
            self.x - self.smooth,
            self.X,
            mean,
        ]
        x = np.array(x + parts(c * (mean + speed) / 2, vector, self.z))
        start = speed + self.smooth
        return max(start + self.filters[h].weights[0] @ x, speed), x, start

    def learn(self, h, made, gust):
        w = max(made.high - made.low, 0.1)
        error = gust - made.start - self.filters[h].weights[0] @ made.x
        beta = (3.3 / w) ** 2 * w / max(w, abs(error))
        self.filters[h].update(made.x, beta, np.array([gust - made.start]))


class Distances:
    def __init__(self, median):
        self.M, self.a, self.b, self.total = median, 0.25, 0.23, 10

    def beyond(self, distance):
        d = distance - self.M
        return 1 / (1 + np.exp(d * np.log(4) / max(self.a if d > 0 else self.b, 0.05)))

    def learn(self, distance, y, limit):
        q = (min(y, limit) / max(y, limit)) ** 2
        self.total = max(0.9998 * self.total, 10) + q**2 + 0.02 * q
        rate, d = (q**2 + 0.02 * q) / self.total, distance - self.M
        self.M += (1 if d > 0 else -1) * rate * (self.a + self.b) / np.log(4)
        if d > 0:
            self.a += 2 * rate * (min(d, 1.5) - self.a)
        else:
            self.b += 2 * rate * (min(-d, 1.5) - self.b)


class Chances:
    """For a sensor that gives whole m/s, and a limit that is one of its readings."""

    def __init__(self, limit, horizons):
        self.limit, self.mean, self.readings = limit, RunningMean(10_000), [0]
        self.at = {h: Distances(0) for h in horizons}
        self.any = {h: Distances(0.06 * np.log(h)) for h in horizons}

    def distance(self, h, v, y, made):
        k = np.clip(v / (self.mean.value + 0.1), 1.5, 4)
        return (v - y) / (made.high - made.low) + 0.03 * np.sqrt(min(h, 6)) * (k - 1.5) ** 2

    def forecast(self, made_by_horizon):
        limit = self.limit - 0.5 if 1 in np.abs(np.diff(self.readings)) else self.limit
        peak = highest = 0
        for h, made in made_by_horizon.items():
            made.peak = peak = max(peak, made.y)
            chance = self.at[h].beyond(self.distance(h, limit, made.y, made))
            at_any = self.any[h].beyond(self.distance(h, limit, peak, made)) if h > 1 else 0
            highest = max(highest, chance, at_any)
            yield chance, highest

    def note(self, truth):
        self.mean.add(truth)
        self.readings.append(truth)

    def learn(self, h, made, truths):
        self.at[h].learn(self.distance(h, truths[-1], made.y, made), made.y, self.limit)
        highest = np.nanmax(truths)
        self.any[h].learn(self.distance(h, highest, made.peak, made), made.peak, self.limit)


class Issuer:
    """What goes with the forecasts of a `specification.Node`, for a limit of the gust."""

    def __init__(self, node, limit):
        self.node, horizons = node, list(node.horizons)
        self.of_speed, self.of_gust = Intervals(horizons), Intervals(horizons)
        self.gusts, self.chances, self.steps = Gusts(horizons), Chances(limit, horizons), []

    def observe(self, gust):
        """Call it after the node's `observe`. `gust` is NaN unless it is believed."""
        if not self.node.steps:
            return
        self.steps.append(SimpleNamespace(gust=gust))
        if not np.isnan(gust):
            self.chances.note(gust)
        for h in (h for h in self.node.horizons if h < len(self.steps)):
            then = self.steps[-1 - h]
            if self.node.scales.gap == 0:
                self.of_speed.learn(h, then.speeds[h], abs(self.node.z(0)))
            if not np.isnan(gust):
                self.gusts.learn(h, then.gusts[h], gust)
                self.of_gust.learn(h, then.gusts[h], gust)
                self.chances.learn(h, then.gusts[h], [each.gust for each in self.steps[-h:]])

    def forecast(self, time, rows):
        """From the node's rows, return the speed's ends, the gust with its own, and the chances."""
        if not self.steps:
            return np.full((len(rows), 7), np.nan)
        step, s, gap = self.steps[-1], self.node.scales.s, self.node.scales.gap
        step.speeds, step.gusts, c = {}, {}, np.exp(2j * np.pi * (time % 86_400) / 86_400)
        self.gusts.begin(self.node.z(0), step.gust)
        for h, (u, v, speed) in zip(self.node.horizons, rows, strict=True):
            step.speeds[h] = self.of_speed.around(h, speed, speed, s, gap)
            gust, x, start = self.gusts.forecast(h, complex(u, v), speed, rows[0, 2], c)
            step.gusts[h] = self.of_gust.around(h, gust, speed, 1.3 * s, gap)
            step.gusts[h].x, step.gusts[h].start = x, start
        each = step.speeds.values(), step.gusts.values(), self.chances.forecast(step.gusts)
        return np.array(
            [
                [speed.low, speed.high, gust.y, gust.low, gust.high, *chances]
                for speed, gust, chances in zip(*each, strict=True)
            ]
        )
