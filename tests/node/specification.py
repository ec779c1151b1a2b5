"""The default method once more, in plain NumPy. It follows docs/method.md, section by section.

It shares nothing with the package but the file of weights. Nothing here is quick or frugal: each
step is kept for ever in a list, with all that was forecast at it.
"""

# ruff: noqa: N806  (the names are the manual's)

import json
from collections import defaultdict
from importlib.resources import files
from types import SimpleNamespace

import numpy as np

HOUR, DAY = 3600, 86_400
UNITS = json.loads(files("windmesh.node.method").joinpath("weights.json").read_text())["units"]


def parts(*terms):
    """A complex term enters a regressor as two real ones."""
    return [part for term in terms for part in (term.real, term.imag)]


def inner(a, b):
    return (a * np.conj(b)).real


def at_most(vector, length):
    return vector if abs(vector) <= length else vector * length / abs(vector)


def over_the_wire(wind, news):
    """Wire format 2: four signed bytes that share an exponent."""
    numbers = np.round(256 * np.array(parts(wind, news)))
    unit = next(2**shift for shift in range(9) if max(abs(numbers)) <= 127 * 2**shift)
    return (np.round(numbers / unit) * unit / 256).view(complex)


class Scales:
    """Scales and faulty readings."""

    def __init__(self, z):
        self.m = self.top = abs(z)
        self.variance = self.r = (0.3 * abs(z) + 0.1) ** 2
        self.smooth, self.samples, self.gap, self.leaps = z, 0, 0, 0
        self.last_speed, self.k, self.p = abs(z), 0, 0.5 * (1 - 1 / 200)

    @property
    def sigma(self):
        return max(np.sqrt(self.variance), 0.01)

    @property
    def s(self):
        return (self.sigma**2 * (self.r + 0.1 * self.sigma**2)) ** 0.25

    def is_usable(self, z, expected):
        if not abs(z) <= 120:
            return False
        leap = abs(z) - abs(expected) > max(10 * self.s * np.sqrt(min(1 + self.gap, 4)), 8)
        self.leaps = self.leaps + 1 if leap else 0
        return not 1 <= self.leaps <= 3

    def has_repeated_too_long(self, z):
        repeated, self.last_speed = abs(abs(z) - self.last_speed) < 1e-9, abs(z)
        self.k = self.k + 1 if repeated else 0
        if self.k >= (6 if z else 24) and min(self.p, 0.8) ** self.k < 1e-5:
            return True
        self.p += (repeated - self.p) / 200
        return False

    def absorb(self, z, error):
        self.samples += 1
        share = 1 / min(self.samples + 1, 2000)
        self.m += share * (abs(z) - self.m)
        self.variance += share * (abs(error) ** 2 - self.variance)
        self.r += 0.1 * (abs(error) ** 2 - self.r)
        self.top = max(self.top, abs(z))


class Budget:
    """When a node speaks."""

    def __init__(self, b):
        self.b, self.k, self.t, self.spent = b, 1.15 * np.sqrt(-np.log(b)), 0, 0

    def speaks(self, worth, sigma, crossed):
        """`crossed` is None at a site that has no limit."""
        passed = crossed or worth > max(self.k * sigma, 0.005)
        self.t += 1
        rho = max(1 / (self.t + 20), min(1 / (1000 * self.b), 0.1))
        self.k = np.clip(
            self.k * np.exp(rho * (1 - self.b) if passed else -rho * self.b), 0.01, 100
        )
        unspent = min(8, self.b * self.t / 2) if crossed is False else 0
        if passed and self.spent + 1 + unspent <= self.b * self.t:
            self.spent += 1
            return True
        return False


class Neighbours:
    """What a node keeps of each neighbour."""

    def __init__(self, count):
        self.D, self.N, self.A = np.zeros((3, count), complex)
        self.jumps = {}

    def fade(self, surprise):
        self.D = 0.85 * (self.D - 0.55 * surprise)
        self.N = 0.6 * self.N

    def hear(self, i, wind, news, own, age, scales):
        q = np.exp(-1j * np.angle(self.A[i] + 3 * scales.m**2))
        if scales.gap == 0:
            self.A[i] = 0.996 * self.A[i] + wind * np.conj(own)
        difference = 0.85**age * (q * wind - own)
        self.jumps[i], self.D[i] = difference - self.D[i], difference
        self.N[i] += 0.6**age * q * news

    def infer_silent(self):
        silent = [i for i in range(len(self.D)) if i not in self.jumps]
        self.D[silent] += 0.4 * sum(self.jumps.values()) / (3 + len(self.jumps))
        self.jumps = {}


class Filter:
    """Weighted RLS. Unlike the node, it gives no horizon the gain of another."""

    def __init__(self, priors, forgetting, outputs):
        self.priors, self.forgetting = np.array(priors), forgetting
        self.S, self.growth = np.diag(priors), 1.0
        self.weights = np.zeros((outputs, len(priors)))

    def update(self, x, beta, targets):
        g = beta * self.S @ x / (self.forgetting + beta * x @ self.S @ x)
        self.S = (self.S - np.outer(g, x @ self.S)) / self.forgetting
        self.growth /= self.forgetting
        if self.growth > 1.1:
            self.growth = 1.0
            for i, prior in enumerate(self.priors):
                if self.S[i, i] > 2 * prior:
                    self.S = self.S - np.outer(self.S[i], self.S[i]) / (prior + self.S[i, i])
        if targets is not None:
            self.weights += np.outer(targets - self.weights @ x, g)


class Trust:
    def __init__(self, doubt):
        self.doubt, self.agreement, self.power = doubt, 0.0, 0.0

    def judge(self, y, target, memory=0.9995):
        self.agreement = memory * self.agreement + inner(y, target)
        self.power = memory * self.power + abs(y) ** 2

    def value(self, sigma):
        return np.clip(self.agreement / (self.power + self.doubt * sigma**2), 0, 1)


class Speed:
    """The regression for the change of speed."""

    FIRST = np.array([0.7, 0.5, 0, 0])

    def __init__(self):
        self.weights, self.products, self.targets = self.FIRST.copy(), np.zeros((4, 4)), np.zeros(4)

    def learn(self, x, change, weight, samples):
        self.products = 0.9995 * (self.products + weight * np.outer(x, x))
        self.targets = 0.9995 * (self.targets + weight * change * x)
        left, right = self.products + 30 * np.eye(4), self.targets + 30 * self.FIRST
        i = samples % 4
        self.weights[i] += (right[i] - left[i] @ self.weights) / left[i, i]


class Place:
    """Offsets are in km east + j north, and `position` is (latitude, longitude) in degrees."""

    def __init__(self, step, position, neighbours, listeners):
        self.step, self.position = step, position
        self.side = -1 if position and position[0] < 0 else 1
        reach = 25 * step / HOUR
        neighbours, listeners = np.array(neighbours, complex), np.array(listeners, complex)
        weights = np.exp(-abs(listeners) / reach / 4)
        self.L = weights @ np.sign(listeners) / (weights.sum() + 0.01)
        self.L *= np.exp(1j * self.side * np.radians(35))
        d = abs(neighbours) / reach if position else np.full(len(neighbours), 3.0)
        near, far = 1 / (1 + d**2), d**2 / ((9 + d**2) * (1 + d**2 / 144))
        self.near, self.far = near / (near.sum() + 0.3), far / (far.sum() + 0.3)
        self.bearings = np.sign(neighbours)

    def sun(self, time, ahead):
        """Twice the sine of the sun's elevation."""
        if not self.position:
            return 0.0
        latitude, longitude = np.radians(self.position)
        declination = np.arcsin(-0.398 * np.cos(2 * np.pi * (time / DAY + 10) / 365.2422))
        hour_angle = 2 * np.pi * ((time + ahead * self.step) % DAY) / DAY + longitude - np.pi
        steady = np.sin(latitude) * np.sin(declination)
        return 2 * (steady + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle))


class Habits:
    """The running means that only the correction needs."""

    def __init__(self):
        self.smooth_speed = self.momentum = self.mean_wind = self.count = 0
        self.daily_wind, self.daily_speed = np.zeros(24, complex), np.zeros(24)

    def remember(self, time, step, z, z1, z2, scales):
        self.smooth_speed += 0.1 * (abs(z) - self.smooth_speed)
        if scales.gap:
            return
        hour, share = time % DAY // HOUR, min(step, HOUR) / (20 * HOUR)
        self.daily_wind[hour] += share * (z - z1 - self.daily_wind[hour])
        self.daily_speed[hour] += share * (abs(z) - abs(z1) - self.daily_speed[hour])
        self.count += 1
        share = 1 / min(self.count + 30, 1000)
        going_on = np.clip(inner(z - z1, z1 - z2) / scales.sigma**2, -6, 6)
        self.momentum += share * (going_on - self.momentum)
        self.mean_wind += share * (z - self.mean_wind)

    def daily(self, time, step, steps):
        hours = (time + step * np.arange(1, steps + 1)) % DAY // HOUR
        return self.daily_wind[hours].sum(), self.daily_speed[hours].sum()


def hidden_units(inputs, z, side):
    inputs = {name: np.clip(value, -6, 6) for name, value in inputs.items()}
    sums = [sum(weight * inputs[name] for name, weight in unit["in"].items()) for unit in UNITS]
    share = z.real / (abs(z.real) + abs(z.imag) + 1e-12)
    quarters = 1 - share if side * z.imag >= 0 else 3 + share
    sectors = np.zeros(16)
    sectors[int(4 * quarters + 0.5) % 16] = 0.7 * min(inputs["speed over mean"] + 1, 2)
    return np.concatenate([np.maximum(sums, 0), sectors])


class Correction:
    """The last layer of one horizon."""

    def __init__(self, h):
        self.h, self.growth, fitted = h, min(h, 24) ** 0.35, [1, 3, 6, 12]
        self.weights = np.zeros((len(UNITS) + 16, 5))
        for row, unit in zip(self.weights, UNITS, strict=False):
            known = np.array([unit["out"][str(lead)] for lead in fitted])
            row[:] = [np.interp(np.log(h), np.log(fitted), each) for each in known.T]
        self.weights *= min(12 / h, 1) * np.array([self.growth] * 3 + [1, 1])
        self.vector_trust, self.speed_trust = Trust(0.3 * h), Trust(0.3 * h)

    def amend(self, step, made, side):
        along, across, speed, p, p_network = step.units @ self.weights
        made.correction = step.sigma * complex(along, side * across) / step.turn
        made.correction += p * (made.B - step.z) + p_network * (made.F - made.B)
        made.speed_correction = step.sigma * speed

    def adapt(self, then, made, z, scales, side):
        memory = 1 - 1 / min(100 + scales.samples // 2, 3000)
        self.vector_trust.judge(made.correction, z - made.F, memory)
        self.speed_trust.judge(made.speed_correction, abs(z) - made.speed, memory)
        if self.h > 1 and scales.samples % 9 not in (1, 5):
            return
        frame = then.turn / then.sigma
        errors = parts((z - made.F - made.correction) * frame)
        errors.append((abs(z) - made.speed - made.speed_correction) / scales.sigma)
        mu = 0.009 * min(2 / np.sqrt(self.h), 1) / (1 + np.sum(then.units[:-16] ** 2))
        along, across, speed = mu * np.clip(errors, -2.5 * self.growth, 2.5 * self.growth)
        changes = frame * np.array([made.B - then.z, made.F - made.B])
        shares = np.clip(inner(changes, complex(along, across)) / self.growth**2, -0.05, 0.05)
        self.weights += np.outer(then.units, [along, side * across, speed, *shares])


class Horizon:
    def __init__(self, h, neighbours):
        own = [1e-4] * 2 + [1e-3] * 2 + [3e-5] * 4
        each = [7e-4] * 2 + [1.5e-3] * 2 + [3e-3] * 4
        self.network = Filter(own + each * neighbours + [0.02] * 4, 0.9999, 2)
        self.local = Filter([2e-3] * 8 + [1.5e-3] * 16, 0.9998, 3)
        self.local_trust, self.network_trust = Trust(3 * h), Trust(3 * h)
        self.speed, self.correction = Speed(), Correction(h)


class Node:
    """For each step: `observe`, any `hear`, and `forecast`. `horizons` must start with 1."""

    def __init__(self, place, budget, horizons):
        self.place, self.budget, self.habits = place, Budget(budget), Habits()
        self.neighbours = Neighbours(len(place.near))
        self.horizons = {h: Horizon(h, len(place.near)) for h in horizons}
        self.steps, self.n, self.audience = [], 0j, 1.0

    def z(self, ago):
        """Before the first sample, the wind is taken to have been that sample."""
        return self.steps[max(len(self.steps) - 1 - ago, 0)].z

    def observe(self, z, crossed=None):
        """Return the wind and the news if the node speaks."""
        if not self.steps:
            if abs(z) <= 120:
                self.scales = Scales(z)
                self.steps.append(SimpleNamespace(z=z, made=defaultdict(SimpleNamespace)))
            return None
        scales, before = self.scales, self.steps[-1]
        made = before.made[1]
        usable = scales.is_usable(z, made.F)
        sound = usable and not scales.has_repeated_too_long(z)
        if not usable:
            z = at_most(made.F, max(abs(before.z), scales.m))
        self.steps.append(SimpleNamespace(z=z, made=defaultdict(SimpleNamespace)))
        scales.smooth += 0.1 * (z - scales.smooth)
        self.neighbours.fade(z - made.B if sound else 0)
        self.n *= 0.6
        before.local_beta = before.network_beta = speaks = None
        if sound:
            scales.absorb(z, z - made.F)
            self.n += z - made.F + 0.35 * (made.F - made.B)
            speaks = self.budget.speaks(abs(self.n) * self.audience, scales.sigma, crossed)
            before.local_beta = self._beta(z - made.B)
            if speaks:
                before.network_beta = self._beta(z - made.B - made.network)
        scales.gap = 0 if sound else scales.gap + 1
        for h in self.horizons:
            if h < len(self.steps):
                self._learn(h, self.steps[-1 - h], z if sound else None)
        if speaks:
            message, self.n = over_the_wire(z, self.n), 0j
            return message
        return None

    def _beta(self, error):
        s = self.scales.s
        return 2 * s / max(abs(error), 2 * s) / ((1 + self.scales.gap) * s) ** 2

    def _learn(self, h, then, z):
        horizon, made, scales = self.horizons[h], then.made[h], self.scales
        if then.network_beta:
            targets = None if z is None else parts(z - made.B)
            horizon.network.update(then.network_x, then.network_beta, targets)
        if then.local_beta:
            targets = None if z is None else [*parts(z - then.z), abs(z) - abs(then.z)]
            horizon.local.update(then.local_x, then.local_beta, targets)
        if z is None:
            return
        if then.local_beta:
            horizon.local_trust.judge(made.local, z - then.z)
            horizon.network_trust.judge(made.network, z - made.B)
            weight = self.steps[-2].local_beta / h
            horizon.speed.learn(made.speed_x, abs(z) - abs(then.z), weight, scales.samples)
        horizon.correction.adapt(then, made, z, scales, self.place.side)

    def hear(self, neighbour, age, message):
        if self.steps:
            self.neighbours.hear(neighbour, *message, self.z(age), age, self.scales)

    def forecast(self, time):
        """Return a row of u, v and speed for each horizon."""
        if not self.steps:
            return np.full((len(self.horizons), 3), np.nan)
        step, scales, z, sigma = self.steps[-1], self.scales, self.z(0), self.scales.sigma
        self.neighbours.infer_silent()
        step.local_x, step.network_x = self._regressors(time)
        for h, horizon in self.horizons.items():
            made = step.made[h]
            u, v, change_of_speed = horizon.local.weights @ step.local_x
            made.local = complex(u, v)
            made.network = complex(*horizon.network.weights @ step.network_x)
            made.B = z + horizon.local_trust.value(sigma) * made.local
            made.F = made.B + horizon.network_trust.value(sigma) * made.network
            lengths = abs(made.F) - abs(made.B), abs(made.B) - abs(z)
            made.speed_x = np.array([change_of_speed, *lengths, sigma])
            made.speed = abs(z) + horizon.speed.weights @ made.speed_x

        w = (z + scales.smooth) / 2
        heading = w / np.sqrt(abs(w) ** 2 + (0.3 * scales.m) ** 2 + 1e-12)
        self.audience = np.sqrt(max(1 + inner(heading, self.place.L), 0.02))

        self.habits.remember(time, self.place.step, z, self.z(1), self.z(2), scales)
        step.turn, step.sigma = np.exp(-1j * np.angle(z + 0.01 * scales.smooth)), sigma
        step.units = hidden_units(self._inputs(time, heading), z, self.place.side)
        rows, fastest = [], 1.5 * max(scales.top, abs(z)) + 1
        for h, horizon in self.horizons.items():
            made, correction = step.made[h], horizon.correction
            correction.amend(step, made, self.place.side)
            vector = made.F + correction.vector_trust.value(sigma) * made.correction
            speed = made.speed + correction.speed_trust.value(sigma) * made.speed_correction
            made.F = at_most(made.F, fastest)
            rows.append([*parts(at_most(vector, fastest)), np.clip(speed, 0, fastest)])
        return np.array(rows)

    def _regressors(self, time):
        z, z1, z2, m = self.z(0), self.z(1), self.z(2), self.scales.m
        D, N, departure = self.neighbours.D, self.neighbours.N, z - self.scales.smooth
        c, f = np.exp(2j * np.pi * (time % DAY) / DAY), z / np.sqrt(m**2 + abs(z) ** 2 + 1e-12)
        local = [*parts(z - z1, z1 - z2, departure), abs(z) - abs(z1), abs(z1) - abs(z2)]
        local += parts(z, abs(z) - m + 1j * m, f**2 * abs(z), c * m, c**2 * m, c * abs(z))
        local += parts(c * z, np.conj(c) * z)
        network = parts(z, departure, z - z1, z1 - z2)
        for each, news in zip(D, N, strict=True):
            network += parts(each, news, each * f.real, each * f.imag)
        network += parts(D.sum() / max(len(D), 1), N.sum() / max(len(N), 1))
        return np.array(local), np.array(network)

    def _inputs(self, time, heading):
        step, place, scales, habits = self.steps[-1], self.place, self.scales, self.habits
        z, sigma, m, made = step.z, scales.sigma, max(scales.m, 0.01), step.made[1]
        D, N = self.neighbours.D, self.neighbours.N
        (wind_3, speed_3), (wind_6, speed_6) = (habits.daily(time, place.step, k) for k in (3, 6))
        bearings = place.bearings * np.conj(heading)
        vectors = {
            "change over 1": z - self.z(1),
            "change over 2": 0.8 * (z - self.z(2)),
            "change over 3": 0.65 * (z - self.z(3)),
            "change over 6": 0.5 * (z - self.z(6)),
            "departure": 0.5 * (z - scales.smooth),
            "last error": z - self.steps[-2].made[1].F if len(self.steps) > 1 else 0j,
            "untold news": self.n,
            "local filter": 3 * (made.B - z),
            "network filter": 3 * (made.F - made.B),
            "daily change in 3": 2 * wind_3,
            "daily change in 6": 1.5 * wind_6,
            "mean wind": 2 * sigma / m * habits.mean_wind,
            "near difference": 1.5 * place.near @ D,
            "far difference": 1.5 * place.far @ D,
            "upwind difference": -2.25 * (place.far * bearings.real) @ D,
            "leftward difference": 2.25 * place.side * (place.far * bearings.imag) @ D,
            "near news": 1.5 * place.near @ N,
            "far news": 1.5 * place.far @ N,
        }
        sun = {ahead: max(place.sun(time, ahead), 0) for ahead in (-3, 0, 1, 3, 6)}
        inputs = {
            "speed over mean": abs(z) / m - 1,
            "speed over error": abs(z) / (3 * sigma) - 1,
            "calm": sigma / (sigma + 2 * abs(z)),
            "change of speed over 1": (abs(z) - abs(self.z(1))) / sigma,
            "change of speed over 2": (abs(z) - abs(self.z(2))) / sigma,
            "departure of speed": (abs(z) - habits.smooth_speed) / sigma,
            "daily change of speed in 3": 2 * speed_3 / sigma,
            "daily change of speed in 6": 1.5 * speed_6 / sigma,
            "spread": 3 * (scales.s / sigma - 1),
            "error over mean": 3 * sigma / m - 1,
            "momentum": 4 * habits.momentum,
            "youth": 2 / np.sqrt(1 + scales.samples / 100),
            "step": np.clip(np.log(place.step / HOUR), -2, 2),
            "located": 1 if place.position else 0,
            "constant": 1,
            "elevation": place.sun(time, 0),
            "sun": sun[0],
            "sun 3 steps ago": sun[-3] - sun[0],
            "sun in 1 step": sun[1] - sun[0],
            "sun in 3 steps": sun[3] - sun[0],
            "sun in 6 steps": sun[6] - sun[0],
        }
        for name, vector in vectors.items():
            turned = vector * step.turn / sigma
            inputs |= {f"{name}, along": turned.real, f"{name}, across": place.side * turned.imag}
        return inputs
