"""Whether a site's sensor can be trusted, by its own readings and by what its neighbours say.

There are two kinds of evidence. A *run* is a reading that repeats: it is a fault once this
sensor's own habits make so long a run too unlikely. A *departure* is a lasting change in how the
site's wind compares with its neighbours': in direction, in scale or in time. The evidence for
each is added up block by block, as in Page's cumulative sum. docs/sensors.md has the rules.
"""

import cmath
import math
from typing import Any, NamedTuple

from windmesh.node.config import HOUR, MAX_SPEED, NodeConfig
from windmesh.node.filters.algebra import length, scaled, squared
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.sample import CLOCK, DEAD, SCALE, STUCK, TRUSTED, VANE_STUCK, VANE_TURNED

_CLIMATE_SAMPLES = 2000
_ROUNDING = 1e-9
_RING = 32  # more than a message can be late, and than twice the furthest shift

_FROZEN, _CALM, _SAME_SPEED, _SAME_DIRECTION = range(4)
_RUN_REASONS = (STUCK, DEAD, STUCK, VANE_STUCK)
_RUN_ODDS = (5e-5, 5e-6, 1e-7, 1e-8)
"""With hourly samples, a run that is less likely than this is a fault."""
_SHORTEST_RUN = 5
_CLASSES = 9
_GUESS_STEPS = 3.0  # A first guess at a habit weighs as much as this many steps.
_BLOWING = 0.6  # of the site's mean speed
_LONGEST_CALM_HOURS = 24  # where no neighbour tells that it is one
_STIR_MEMORY, _AROUND_MEMORY = 0.7, 0.5
_FRESH = _AROUND_MEMORY**_SHORTEST_RUN

_BLOCK_HOURS = 6
_FEWEST_BLOCKS, _USUAL_BLOCKS, _NEW_NORMAL_BLOCKS = 20, 240, 120
_TURNED = 0
_DEPARTURE_REASONS = (VANE_TURNED, SCALE, SCALE)  # turned, faster and slower
_LEAST_DEPARTURES = (0.34, 0.23, 0.26)
"""In radians, or as the logarithm of a ratio. A smaller departure counts against a fault."""
_ORDINARY_SCATTERS = (2.3, 1.25, 1.5)
"""So does one of fewer than this many times the site's usual scatter."""
_ENOUGH_SCATTERS, _LEAST_SCATTER, _LARGEST_EXCESS = 28.0, 0.06, 1.0
_SHIFTS = (0, -1, 1, -2, 2, -3, 3, -5, 5, -8, 8, -12, 12)  # hours
_FURTHEST_SHIFT = _SHIFTS[-1]
_LEAST_GAIN, _ENOUGH_HOURS_OF_GAIN = 0.125, 11.0
_HOURS_TO_LEARN_SHIFTS = 480
_INDEPENDENT_HOURS = 3  # More hours of one block tell no more.
_SLOWEST_KM_PER_HOUR = 25.0


class Suspicion(NamedTuple):
    scalars: Array
    recent: Array
    """A ring of the last steps' readings. It holds zero where there is nothing to compare."""
    runs: Array
    habits: Array
    """[run, class of wind]: counts of the steps at which it began, went on and ended."""
    witnesses: Array
    """[neighbour]"""
    departures: Array
    """[turned, faster or slower]"""
    hours: Array
    """A ring of the last hours' sums: of the own wind, and of what messages implied it to be."""
    shifts: Array
    """[shift]: how badly those two fit, in this block and as a rule."""


def new_suspicion(config: NodeConfig) -> Suspicion:
    km = [math.hypot(each.east, each.north) for each in config.neighbours]
    scalars = fields(
        watches=config.informed and config.tuning.watch_sensor,
        hours_a_step=config.step / HOUR,
        steps_an_hour=max(round(HOUR / config.step), 1),
        natural_shift=0.5 + sum(km) / len(km) / _SLOWEST_KM_PER_HOUR if any(km) else 1e3,
        repetition=TRUSTED,  # the verdicts of the runs, and of the departures
        departure=TRUSTED,
        departed_blocks=0,
        steps=0,
        steps_into_hour=0,
        hour=0,
        compared_hours=0,
        samples=0,
        last_speed=0.0,
        last_blowing=0j,  # the last wind that was not zero
        mean_speed=0.0,
        has_turned=False,  # A site without a vane has only ever had one direction.
        around=0.0,  # the speed that the last messages imply here, and their fading number
        around_count=0.0,
        has_heard=False,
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
        usual_product=0j,  # the same for one message, as means over the blocks with some wind
        usual_own=0.0,
        usual_theirs=0.0,
        blocks=0,
        mean_speed=0.0,
        scatter=0.0,
        ratio=1.0,  # what turns their speed, and their wind, into the own
        gain=1 + 0j,
    )
    return Suspicion(
        scalars,
        fields(_RING, wind=0j, speed=0.0),
        fields(len(_RUN_REASONS), steps=0, chance=1.0, is_fault=False, chances=0, begun=0),
        fields((len(_RUN_REASONS), _CLASSES), chances=0, begun=0, went_on=0, ended=0, unjudged=0),
        witnesses,
        fields(3, evidence=0.0, holds=False, scatter=0.0, blocks=0, total=0j, extreme=0j),
        fields(_RING, own=0j, own_count=0, around=0j, around_count=0),
        fields(len(_SHIFTS), evidence=0.0, holds=False, mismatch=0.0, usual=0.0),
    )


@kernel
def reason_of(suspicion: Suspicion) -> int:
    return int(suspicion.scalars[0].repetition or suspicion.scalars[0].departure)


@kernel
def evidence_for(suspicion: Suspicion, reason: int) -> float:
    """From 0, when nothing speaks for this reason, to 1, when everything does."""
    most = 0.0
    for which in range(len(_RUN_REASONS)):
        if _RUN_REASONS[which] == reason and suspicion.runs[which].steps:
            most = 1.0
    for which in range(len(_DEPARTURE_REASONS)):
        if _DEPARTURE_REASONS[which] == reason:
            most = max(most, suspicion.departures[which].evidence)
    for at in range(len(_SHIFTS) if reason == CLOCK else 0):
        most = max(most, suspicion.shifts[at].evidence)
    return most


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
    # With one neighbour, nothing tells whose the fault is.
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
    scalars.around_count *= _AROUND_MEMORY
    scalars.operations += 50
    return reason_of(suspicion)


@kernel
def witness(suspicion: Suspicion, neighbour: int, age: int, wind: complex) -> None:
    """Take the wind that a neighbour had `age` steps ago."""
    scalars, other, speed = suspicion.scalars[0], suspicion.witnesses[neighbour], length(wind)
    scalars.stir += length(wind - other.last)
    if wind != other.last or speed == 0:  # A neighbour that repeats itself may be stuck.
        scalars.around_count += 1
        scalars.around += (other.ratio * speed - scalars.around) / scalars.around_count
    other.last, scalars.has_heard = wind, True
    own = suspicion.recent[(scalars.steps - age) % _RING]
    if own.speed > 0:
        other.product += own.wind * wind.conjugate()
        other.own += own.speed
        other.theirs += speed
        other.count += 1
    if age <= scalars.steps_into_hour:
        hour = suspicion.hours[scalars.hour % _RING]
    else:
        hours_ago = 1 + (age - scalars.steps_into_hour - 1) // scalars.steps_an_hour
        hour = suspicion.hours[(scalars.hour - hours_ago) % _RING]
    hour.around += other.gain * wind
    hour.around_count += 1
    scalars.operations += 34


@kernel
def _follow_runs(suspicion: Suspicion, wind: complex, speed: float) -> int:
    scalars = suspicion.scalars[0]
    turn = wind * scalars.last_blowing.conjugate()
    same_speed = speed > 0 and abs(speed - scalars.last_speed) < _ROUNDING
    same_direction = abs(turn.imag) < _ROUNDING * turn.real
    if turn != 0 and not same_direction:
        scalars.has_turned = True
    vane_repeats = same_direction and scalars.has_turned
    repeats = same_speed and same_direction, speed == 0, same_speed, vane_repeats

    # Readings repeat more often in some winds than in others, so habits are kept by class.
    per_speed = 1 / (scalars.mean_speed + _ROUNDING)
    strength = _class_of(1.5 * scalars.last_speed * per_speed, 3)
    stirred = int(scalars.stir > 0.5 * scalars.usual_stir) + int(scalars.stir > scalars.usual_stir)
    # With no fresh message, a site goes by this: a strong wind does not stop dead, nor does an
    # ordinary one without its neighbours saying so.
    before = (0.8 if scalars.has_heard else 0.4) * length(scalars.last_blowing) * per_speed
    expected = scalars.around * per_speed if scalars.has_heard else before
    is_long = suspicion.runs[_CALM].steps * scalars.hours_a_step >= _LONGEST_CALM_HOURS
    should_blow = scalars.around_count > _FRESH or before >= _BLOWING or is_long
    is_calm = not should_blow or (scalars.has_heard and expected < _BLOWING)

    reason, hours = TRUSTED, min(scalars.hours_a_step, 1.0)
    for which in range(len(_RUN_REASONS)):
        run, habits = suspicion.runs[which], suspicion.habits[which]
        kind = _class_of(5 * expected, _CLASSES) if which == _CALM else 3 * strength + stirred
        # For a class of wind that is still new, the others are a guide, unless it is to calms.
        guess = 0.5 if which == _CALM else (run.begun + 0.5) / (run.chances + 1)
        _follow_run(run, habits, kind, guess, repeats[which])
        is_too_long = run.steps >= _SHORTEST_RUN and run.chance < _RUN_ODDS[which] * hours
        if is_too_long and not (which == _CALM and is_calm):
            run.is_fault = True
        if run.is_fault and not reason:
            reason = _RUN_REASONS[which]

    scalars.last_speed = speed
    if speed > 0:
        scalars.last_blowing = wind
    if not reason:
        scalars.samples += 1
        rate = 1 / min(scalars.samples, _CLIMATE_SAMPLES)
        scalars.mean_speed += rate * (speed - scalars.mean_speed)
        scalars.usual_stir += rate * (scalars.stir - scalars.usual_stir)
    return reason


@kernel
def _class_of(value: float, classes: int) -> int:
    return int(min(value, classes - 1)) if value > 0 else 0


@kernel
def _follow_run(run: Any, habits: Array, kind: int, guess: float, repeated: bool) -> None:
    """Keep the chance of the run so far, and learn from a run that ends."""
    habit = habits[kind]
    if repeated:
        to_begin = (habit.begun + 0.5) / (habit.chances + 0.5 / guess)
        # Until such runs have been seen, how seldom they begin is the best guide.
        went_on = habit.went_on + _GUESS_STEPS * math.sqrt(to_begin)
        to_go_on = went_on / (habit.went_on + habit.ended + _GUESS_STEPS)
        run.chance = run.chance * to_go_on if run.steps else to_begin
    if run.steps == 0:
        habit.chances, habit.begun = habit.chances + 1, habit.begun + repeated
        run.chances, run.begun = run.chances + 1, run.begun + repeated
    elif repeated:
        habit.unjudged += 1
    else:
        # Only a run that proved no fault teaches, or a fault would excuse itself.
        for each in habits:
            each.went_on += 0 if run.is_fault else each.unjudged
            each.unjudged = 0
        habit.ended += 1
        run.is_fault = False
    run.steps = run.steps + 1 if repeated else 0


@kernel
def _keep_time(suspicion: Suspicion) -> None:
    """Move on by a step, and weigh the departures when that ends a block."""
    scalars, departures = suspicion.scalars[0], suspicion.departures
    scalars.steps_into_hour += 1
    if scalars.steps_into_hour < scalars.steps_an_hour:
        return
    _compare_shifts(suspicion)
    scalars.steps_into_hour, scalars.hour = 0, scalars.hour + 1
    hour = suspicion.hours[scalars.hour % _RING]
    hour.own, hour.own_count, hour.around, hour.around_count = 0j, 0, 0j, 0
    if scalars.hour % _BLOCK_HOURS:
        return

    if scalars.departed_blocks >= _NEW_NORMAL_BLOCKS:  # as after a mast was moved or realigned
        for other in suspicion.witnesses:
            other.blocks = 0
        for departure in departures:
            departure.evidence, departure.holds = 0.0, False
    _weigh_departures(suspicion)
    scalars.departure = CLOCK if _weigh_shifts(suspicion) else TRUSTED
    for which in range(len(departures)):
        if departures[which].holds and not scalars.departure:
            scalars.departure = _DEPARTURE_REASONS[which]
    may_be_normal = scalars.departure in (VANE_TURNED, SCALE)
    scalars.departed_blocks = scalars.departed_blocks + 1 if may_be_normal else 0
    scalars.operations += 60 * len(suspicion.witnesses) + 8 * (_BLOCK_HOURS + 2) * len(_SHIFTS)


@kernel
def _weigh_departures(suspicion: Suspicion) -> None:
    heard = 0
    for other in suspicion.witnesses:
        heard += other.product != 0
    if heard < 2:
        return  # The block goes on until two have spoken.
    departures, is_usual, told = suspicion.departures, not suspicion.scalars[0].departure, 0
    for departure in departures:
        departure.total, departure.extreme = 0j, 0j
        is_usual = is_usual and departure.evidence < 0.25
    for other in suspicion.witnesses:
        if other.product != 0:
            told += _testify(other, departures, is_usual)
        other.product, other.own, other.theirs, other.count = 0j, 0.0, 0.0, 0
    if told < 2:
        return

    for which in range(len(departures)):
        departure = departures[which]
        # The most extreme witness is left out, since the fault may be its own.
        angle = cmath.phase(departure.total - departure.extreme)
        # The first weeks have not shown all kinds of weather, so they understate the scatter.
        scatter = max(departure.scatter * (1 + 12 / (departure.blocks + 1)), _LEAST_SCATTER)
        ordinary = max(_LEAST_DEPARTURES[which], _ORDINARY_SCATTERS[which] * scatter)
        excess = min((abs(angle) if which == _TURNED else angle) - ordinary, _LARGEST_EXCESS)
        if departure.blocks >= _FEWEST_BLOCKS:
            _add_evidence(departure, excess / (_ENOUGH_SCATTERS * scatter))
        if is_usual:
            departure.blocks += 1
            rate = 1 / min(departure.blocks, _USUAL_BLOCKS)
            departure.scatter += rate * (abs(angle) - departure.scatter)


@kernel
def _testify(other: Any, departures: Array, learns: bool) -> bool:
    """Add a neighbour's block to the departures, and return whether it had anything to tell."""
    share, rate = 1 / other.count, 1 / min(other.blocks + 1, _USUAL_BLOCKS)
    other.mean_speed += rate * (other.theirs * share - other.mean_speed)
    if other.theirs * share < _BLOWING * other.mean_speed:
        return False  # In light winds neighbours have little in common.

    # Each departure is a vector of length 1, whose angle is about the logarithm for a ratio.
    turn = _unit(other.product * other.usual_product.conjugate())
    ratio = other.own / (other.theirs * other.ratio)
    rescaling = _unit(complex(2 * ratio, ratio * ratio - 1))
    tells = other.blocks >= _FEWEST_BLOCKS
    if tells:
        weight, said = 1 / (other.scatter + 0.01) ** 2, (turn, rescaling, rescaling.conjugate())
        for which in range(len(departures)):
            departure, vote = departures[which], scaled(said[which], weight)
            departure.total += vote
            if weight - vote.real >= length(departure.extreme) - departure.extreme.real:
                departure.extreme = vote
    if learns:
        if other.blocks:
            other.scatter += rate * (2 - turn.real - rescaling.real - other.scatter)
        other.blocks += 1
        other.usual_product += rate * (scaled(other.product, share) - other.usual_product)
        other.usual_own += rate * (other.own * share - other.usual_own)
        other.usual_theirs += rate * (other.theirs * share - other.usual_theirs)
        other.ratio = other.usual_own / other.usual_theirs
        other.gain = scaled(_unit(other.usual_product), other.ratio)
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
    suspicion.scalars[0].compared_hours += 1
    around = scaled(then.around, 1 / then.around_count)
    for at in range(len(_SHIFTS)):
        hour = suspicion.hours[(middle + _SHIFTS[at]) % _RING]
        suspicion.shifts[at].mismatch += squared(scaled(hour.own, 1 / hour.own_count) - around)


@kernel
def _weigh_shifts(suspicion: Suspicion) -> bool:
    """Return whether the own wind fits the neighbours' clearly better at an unusual shift."""
    scalars, shifts, natural = suspicion.scalars[0], suspicion.shifts, 0
    held = False
    for at in range(len(_SHIFTS)):
        held = held or shifts[at].holds
        is_natural = abs(_SHIFTS[at]) * max(scalars.hours_a_step, 1.0) <= scalars.natural_shift
        if is_natural and shifts[at].usual < shifts[natural].usual:
            natural = at
    mismatch, usual = shifts[natural].mismatch, shifts[natural].usual
    weight = min(scalars.compared_hours, _INDEPENDENT_HOURS) / _ENOUGH_HOURS_OF_GAIN
    is_known = scalars.hour > _HOURS_TO_LEARN_SHIFTS
    scalars.compared_hours, holds = 0, False
    for shift in shifts:
        if mismatch > 0:
            # At a shift that as a rule fits about as well, a better fit is only the weather's.
            can_tell = is_known and abs(_gain(usual, shift.usual)) > _LEAST_GAIN / 2
            gain = _gain(mismatch, shift.mismatch) if can_tell else 0.0
            _add_evidence(shift, weight * (gain - _LEAST_GAIN))
            if not held:
                shift.usual += (shift.mismatch - shift.usual) / _USUAL_BLOCKS
        shift.mismatch, holds = 0.0, holds or shift.holds
    return holds


@kernel
def _gain(mismatch: float, shifted: float) -> float:
    return (mismatch - shifted) / (mismatch + shifted + _ROUNDING)


@kernel
def _add_evidence(case: Any, evidence: float) -> None:
    """A suspicion holds from when its evidence reaches 1 until five blocks have spoken against it.

    A block that speaks for it makes up for one of those.
    """
    if case.holds:
        evidence = 0.21 if evidence > 0 else -0.21
    case.evidence = min(max(case.evidence + evidence, 0.0), 1.0)
    case.holds = case.evidence == 1 or (case.holds and case.evidence > 0)


@kernel
def _unit(vector: complex) -> complex:
    return scaled(vector, 1 / (length(vector) + _ROUNDING))
