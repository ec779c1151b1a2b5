"""Whether a site's sensor can be trusted, by its own readings and by what its neighbours say.

There are two kinds of evidence. A *run* is a reading that repeats: it is a fault once this
sensor's own habits make so long a run too unlikely. A *departure* is a lasting change in how the
site's wind compares with its neighbours': in direction, in scale or in time. Departures are
added up block by block, as in Page's cumulative sum. docs/sensors.md has the rules.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from windmesh.node.config import MAX_SPEED, NodeConfig
from windmesh.node.filters.algebra import length, scaled, squared
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.reasons import CLOCK, DEAD, SCALE, STUCK, TRUSTED, VANE_STUCK, VANE_TURNED

_HOUR = 3600
_CLIMATE_SAMPLES = 2000
_ROUNDING = 1e-9
_RING = 32  # more than a message can be late, and than twice the furthest shift

_FROZEN, _CALM, _SAME_SPEED, _SAME_DIRECTION = range(4)
_RUN_REASONS = (STUCK, DEAD, STUCK, VANE_STUCK)
_RUN_ODDS = (5e-5, 5e-6, 1e-7, 1e-8)
"""With hourly samples, a run that is less likely than this is a fault."""
_SHORTEST_RUN = 5
_CLASSES = 9
_HABIT_SAMPLES = 1000
_STIR_MEMORY, _AROUND_MEMORY = 0.7, 0.5

_BLOCK_HOURS = 6
_FEWEST_BLOCKS, _USUAL_BLOCKS, _NEW_NORMAL_BLOCKS = 20, 240, 120
_TURN, _RATIO = range(2)
_LEAST_DEPARTURES = (0.25, 0.3)
"""In radians, and as the logarithm of a ratio. A smaller departure counts against a fault."""
_ORDINARY_SCATTERS = 1.5
_ENOUGH = 14.0
_SHIFTS = (0, -1, 1, -2, 2, -3, 3, -5, 5, -8, 8, -12, 12)
"""In hours, in the order of their size."""
_FURTHEST_SHIFT = _SHIFTS[-1]
_LEAST_GAIN_OF_A_SHIFT, _ENOUGH_FOR_A_SHIFT = 0.2, 4.0
_SLOWEST_KM_PER_HOUR = 25.0


class Suspicion(NamedTuple):
    scalars: Array
    recent: Array
    """A ring of the last steps' readings. It holds zero where there is nothing to compare."""
    runs: Array
    habits: Array
    """[run, whether it has begun, class of wind]: how often it takes one more step."""
    witnesses: Array
    """[neighbour]"""
    departures: Array
    """[turn or ratio]"""
    hours: Array
    """A ring of the last hours' sums: of the own wind, and of what messages implied it to be."""
    shifts: Array


def new_suspicion(config: NodeConfig) -> Suspicion:
    km = [math.hypot(each.east, each.north) for each in config.neighbours]
    scalars = fields(
        watches=config.informed,
        hours_a_step=config.step / _HOUR,
        steps_an_hour=max(round(_HOUR / config.step), 1),
        natural_shift=0.5 + sum(km) / len(km) / _SLOWEST_KM_PER_HOUR if any(km) else 1e3,
        reason=TRUSTED,
        repetition=TRUSTED,  # the verdicts of the runs, and of the departures
        departure=TRUSTED,
        departed_blocks=0,
        steps=0,
        steps_into_hour=0,
        hour=0,
        samples=0,
        last=0j,
        last_speed=0.0,
        last_blowing=0.0,  # the last speed that was not zero
        mean_speed=0.0,
        has_turned=False,  # A site without a vane has only ever had one direction.
        around=0.0,  # fading sums of the speeds that messages imply here, and of their number
        around_count=0.0,
        stir=0.0,  # a fading sum of how far the neighbours' winds have moved
        usual_stir=0.0,
        operations=0,
    )
    witnesses = fields(
        len(km),
        last=0j,
        product=0j,  # sums over this block: of own × conjugate of theirs, and of both speeds
        own=0.0,
        theirs=0.0,
        count=0,
        usual_product=0j,  # the same for one message, as means over the blocks
        usual_own=0.0,
        usual_theirs=0.0,
        blocks=0,
        scatter=0.0,
        ratio=1.0,  # what turns their speed, and their wind, into the own
        gain=1 + 0j,
    )
    return Suspicion(
        scalars,
        fields(_RING, wind=0j, speed=0.0),
        fields(len(_RUN_REASONS), steps=0, chance=1.0),
        fields((len(_RUN_REASONS), 2, _CLASSES), trials=0.0, repeats=0.0),
        witnesses,
        fields(2, evidence=0.0, scatter=0.0, blocks=0, total=0j, extreme=0j, furthest=0.0),
        fields(_RING, own=0j, own_count=0, around=0j, around_count=0),
        fields(len(_SHIFTS), mismatch=0.0, usual=0.0, evidence=0.0),
    )


@kernel
def reason_of(suspicion: Suspicion) -> int:
    return int(suspicion.scalars[0].reason)


@kernel
def is_void(reason: int) -> bool:
    """Whether such a sensor's reading says nothing at all of the wind."""
    return reason in (STUCK, DEAD)


@kernel
def examine(suspicion: Suspicion, wind: complex) -> int:
    """Take a step's reading, NaN for a gap, and return why the sensor is suspect, if it is."""
    scalars, speed = suspicion.scalars[0], length(wind)
    if not scalars.watches:
        return TRUSTED
    if len(suspicion.witnesses) > 1 and scalars.hours_a_step <= _BLOCK_HOURS:
        _keep_time(suspicion)
    scalars.steps += 1
    kept = suspicion.recent[scalars.steps % _RING]
    kept.wind, kept.speed = 0j, 0.0
    if speed <= MAX_SPEED:
        scalars.repetition = _follow_runs(suspicion, wind, speed)
        if not scalars.repetition:
            kept.wind, kept.speed = wind, speed
            hour = suspicion.hours[scalars.hour % _RING]
            hour.own += wind
            hour.own_count += 1
    scalars.stir *= _STIR_MEMORY
    scalars.around *= _AROUND_MEMORY
    scalars.around_count *= _AROUND_MEMORY
    scalars.reason = scalars.repetition or scalars.departure
    scalars.operations += 60
    return reason_of(suspicion)


@kernel
def witness(suspicion: Suspicion, neighbour: int, age: int, wind: complex) -> None:
    """Take the wind that a neighbour had `age` steps ago."""
    scalars, other, speed = suspicion.scalars[0], suspicion.witnesses[neighbour], length(wind)
    scalars.stir += length(wind - other.last)
    other.last = wind
    scalars.around += other.ratio * speed
    scalars.around_count += 1
    own = suspicion.recent[(scalars.steps - age) % _RING]
    if own.speed > 0:
        other.product += own.wind * wind.conjugate()
        other.own += own.speed
        other.theirs += speed
        other.count += 1
    hours_ago = 0
    if age > scalars.steps_into_hour:
        hours_ago = 1 + (age - scalars.steps_into_hour - 1) // scalars.steps_an_hour
    hour = suspicion.hours[(scalars.hour - hours_ago) % _RING]
    hour.around += other.gain * wind
    hour.around_count += 1
    scalars.operations += 32


@kernel
def _follow_runs(suspicion: Suspicion, wind: complex, speed: float) -> int:
    scalars = suspicion.scalars[0]
    turn = wind * scalars.last.conjugate()
    same_speed = speed > 0 and abs(speed - scalars.last_speed) < _ROUNDING
    same_direction = abs(turn.imag) < _ROUNDING * turn.real
    if turn != 0 and not same_direction:
        scalars.has_turned = True
    repeats = (
        same_speed and same_direction,
        speed == 0,
        same_speed,
        same_direction and scalars.has_turned,
    )

    # Readings repeat more often in some winds than in others, so habits are kept by class.
    per_speed = 1 / (scalars.mean_speed + _ROUNDING)
    strength = min(int(1.5 * min(scalars.last_speed * per_speed, 2.0)), 2)
    stirred = int(scalars.stir > 0.5 * scalars.usual_stir) + int(scalars.stir > scalars.usual_stir)
    expected = (scalars.around + 0.2 * scalars.last_blowing) / (scalars.around_count + 0.2)
    level = int(min(5 * expected * per_speed, _CLASSES - 1))

    reason = TRUSTED
    for run in range(len(_RUN_REASONS) - 1, -1, -1):
        kind = level if run == _CALM else 3 * strength + stirred
        if _is_too_long(suspicion, run, kind, repeats[run]):
            reason = _RUN_REASONS[run]

    scalars.last_speed = speed
    if speed > 0:
        scalars.last, scalars.last_blowing = wind, speed
    if not reason:
        scalars.samples += 1
        rate = 1 / min(scalars.samples, _CLIMATE_SAMPLES)
        scalars.mean_speed += rate * (speed - scalars.mean_speed)
        scalars.usual_stir += rate * (scalars.stir - scalars.usual_stir)
    return reason


@kernel
def _is_too_long(suspicion: Suspicion, which: int, kind: int, repeated: bool) -> bool:
    run, odds = suspicion.runs[which], _RUN_ODDS[which] * min(suspicion.scalars[0].hours_a_step, 1)
    if repeated and run.steps >= _SHORTEST_RUN and run.chance < odds:
        return True
    first = suspicion.habits[which, 0, kind]
    habit = suspicion.habits[which, min(run.steps, 1), kind]
    if repeated:
        share = (first.repeats + 1) / (first.trials + 2)
        if run.steps:  # Until such runs have been seen, how seldom they begin is the best guide.
            share = (habit.repeats + 3 * math.sqrt(share)) / (habit.trials + 3)
        run.steps, run.chance = run.steps + 1, run.chance * share
    else:
        run.steps, run.chance = 0, 1.0
    habit.trials += 1
    habit.repeats += repeated
    if habit.trials > _HABIT_SAMPLES:
        habit.trials, habit.repeats = habit.trials / 2, habit.repeats / 2
    return bool(run.steps >= _SHORTEST_RUN and run.chance < odds)


@kernel
def _keep_time(suspicion: Suspicion) -> None:
    """Move on by a step, and weigh the evidence when that ends a block."""
    scalars = suspicion.scalars[0]
    scalars.steps_into_hour += 1
    if scalars.steps_into_hour < scalars.steps_an_hour:
        return
    _compare_shifts(suspicion)
    scalars.steps_into_hour, scalars.hour = 0, scalars.hour + 1
    hour = suspicion.hours[scalars.hour % _RING]
    hour.own, hour.own_count, hour.around, hour.around_count = 0j, 0, 0j, 0
    if scalars.hour % _BLOCK_HOURS:
        return
    turned, rescaled = _weigh_departures(suspicion)
    shifted = _weigh_shifts(suspicion)
    scalars.departure = (
        CLOCK if shifted else VANE_TURNED if turned else SCALE if rescaled else TRUSTED
    )
    scalars.departed_blocks = scalars.departed_blocks + 1 if scalars.departure else 0
    if scalars.departed_blocks > _NEW_NORMAL_BLOCKS and not shifted:
        for other in suspicion.witnesses:
            other.blocks = 0
        for departure in suspicion.departures:
            departure.evidence = 0.0
        scalars.departure = TRUSTED
    scalars.operations += 50 * len(suspicion.witnesses) + 8 * (_BLOCK_HOURS + 2) * len(_SHIFTS)


@kernel
def _weigh_departures(suspicion: Suspicion) -> tuple[bool, bool]:
    """Return whether the direction, and whether the scale, has left what is usual."""
    scalars, departures = suspicion.scalars[0], suspicion.departures
    for departure in departures:
        departure.total, departure.extreme, departure.furthest = 0j, 0j, -1.0
    is_usual = max(departures[_TURN].evidence, departures[_RATIO].evidence) < _ENOUGH / 3
    heard = 0
    for other in suspicion.witnesses:
        if other.product != 0:
            heard += _testify(departures, other, is_usual and not scalars.departure)
        other.product, other.own, other.theirs, other.count = 0j, 0.0, 0.0, 0

    # The most extreme witness is left out, since the fault may be its own.
    for which in range(2 if heard > 1 else 0):
        departure = departures[which]
        size = abs(cmath.phase(departure.total - departure.extreme))
        allowed = max(_LEAST_DEPARTURES[which], _ORDINARY_SCATTERS * departure.scatter)
        if departure.blocks >= _FEWEST_BLOCKS:
            evidence = departure.evidence + min(size / allowed - 1, 1.5)
            departure.evidence = min(max(evidence, 0.0), _ENOUGH)
        if is_usual:
            departure.blocks += 1
            departure.scatter += (size - departure.scatter) / min(departure.blocks, _USUAL_BLOCKS)
    return (
        _holds(departures[_TURN].evidence / _ENOUGH, scalars.departure == VANE_TURNED),
        _holds(departures[_RATIO].evidence / _ENOUGH, scalars.departure == SCALE),
    )


@kernel
def _testify(departures: Array, other: np.void, learns: bool) -> bool:
    """Add a neighbour's block to the departures, and return whether it had anything to tell."""
    share = 1 / other.count
    is_known = other.blocks >= _FEWEST_BLOCKS
    # In light winds neighbours have little in common.
    tells = is_known and other.theirs * share > 0.7 * other.usual_theirs
    if other.blocks:
        turn = other.product * other.usual_product.conjugate()
        turn = scaled(turn, 1 / (length(turn) + _ROUNDING))
        ratio = other.own / (other.theirs * other.ratio)
        # A ratio is made an angle too. Near 1, this one is its logarithm.
        rescaling = scaled(complex(2 * ratio, ratio * ratio - 1), 1 / (ratio * ratio + 1))
        if tells:
            weight = 1 / (other.scatter + 0.01) ** 2
            for which in range(2):
                said, departure = turn if which == _TURN else rescaling, departures[which]
                departure.total += scaled(said, weight)
                if weight * (1 - said.real) > departure.furthest:
                    departure.furthest = weight * (1 - said.real)
                    departure.extreme = scaled(said, weight)
        if learns:
            other.scatter += (2 - turn.real - rescaling.real - other.scatter) / min(
                other.blocks, _USUAL_BLOCKS
            )
    if learns:
        other.blocks += 1
        rate = 1 / min(other.blocks, _USUAL_BLOCKS)
        other.usual_product += rate * (scaled(other.product, share) - other.usual_product)
        other.usual_own += rate * (other.own * share - other.usual_own)
        other.usual_theirs += rate * (other.theirs * share - other.usual_theirs)
        other.ratio = other.usual_own / other.usual_theirs
        other.gain = scaled(
            other.usual_product, other.ratio / (length(other.usual_product) + _ROUNDING)
        )
    return bool(tells)


@kernel
def _compare_shifts(suspicion: Suspicion) -> None:
    """Set the neighbours' wind of some hours ago beside the own wind before and after it."""
    middle = suspicion.scalars[0].hour - _FURTHEST_SHIFT
    then = suspicion.hours[middle % _RING]
    if then.around_count == 0:
        return
    for shift in _SHIFTS:
        if suspicion.hours[(middle + shift) % _RING].own_count == 0:
            return
    around = scaled(then.around, 1 / then.around_count)
    for at in range(len(_SHIFTS)):
        hour = suspicion.hours[(middle + _SHIFTS[at]) % _RING]
        suspicion.shifts[at].mismatch += squared(scaled(hour.own, 1 / hour.own_count) - around)


@kernel
def _weigh_shifts(suspicion: Suspicion) -> bool:
    """Return whether the own wind fits the neighbours' clearly better at an unusual shift."""
    scalars, shifts = suspicion.scalars[0], suspicion.shifts
    usual, hours = 0, scalars.hours_a_step * scalars.steps_an_hour
    for at in range(len(_SHIFTS)):
        is_natural = abs(_SHIFTS[at]) * hours <= scalars.natural_shift
        if is_natural and shifts[at].usual < shifts[usual].usual:
            usual = at
    base, most = shifts[usual].mismatch, 0.0
    is_known = scalars.hour > _FEWEST_BLOCKS * _BLOCK_HOURS
    for shift in shifts:
        if base > 0 and is_known:
            gain = (base - shift.mismatch) / (base + shift.mismatch) - _LEAST_GAIN_OF_A_SHIFT
            shift.evidence = min(max(shift.evidence + gain, 0.0), _ENOUGH_FOR_A_SHIFT)
        if not scalars.departure:
            shift.usual += (shift.mismatch - shift.usual) / _USUAL_BLOCKS
        shift.mismatch, most = 0.0, max(most, shift.evidence)
    return _holds(most / _ENOUGH_FOR_A_SHIFT, scalars.departure == CLOCK)


@kernel
def _holds(evidence: float, held: bool) -> bool:
    """A suspicion starts when the evidence is 1, and lasts until half of that is gone."""
    return evidence >= 1 or (held and evidence > 0.5)
