from windmesh.network.star.pace import Pace
from windmesh.wind.binning import Grid

STEP, WAIT, HEARTBEAT, NOW = 600, 30, 24, 1_800_000_000
LONG_AGO = NOW - 10_000 * STEP


class Hub:
    """It makes the steps that its pace asks for, on a clock that the test moves."""

    def __init__(self, last=None, wait=WAIT):
        self.now, self.last, self.waiting = NOW, last, []
        self.pace = Pace("ab", Grid(STEP), wait, HEARTBEAT, lambda: self.now)

    def hear(self, site, *times):
        for time in times:
            self.pace.hear(site, time)
            self.waiting.append(max(time, (self.last or 0) + STEP))

    def steps_after(self, seconds):
        made = []
        for _ in range(seconds + 1):
            while step := self.pace.next_step(self.last, min(self.waiting, default=None)):
                self.last, self.waiting = step, [each for each in self.waiting if each > step]
                made.append(step)
            self.now += 1
        self.now -= 1
        return made


def steps(first, count):
    return [first + STEP * each for each in range(count)]


def test_a_new_hub_waits_for_its_first_uplink():
    assert Hub().steps_after(2 * STEP) == []


def test_a_step_waits_for_a_silent_site_and_silence_goes_on_by_the_clock():
    hub = Hub()
    hub.hear("a", NOW)
    assert hub.steps_after(WAIT - 1) == []
    assert hub.steps_after(1) == [NOW]
    assert hub.steps_after(STEP - 1) == []
    assert hub.steps_after(STEP + 1) == steps(NOW + STEP, 2)


def test_a_step_is_made_at_once_when_every_site_has_spoken():
    hub = Hub()
    hub.hear("a", NOW)
    hub.hear("b", NOW)
    assert hub.steps_after(0) == [NOW]


def test_a_replay_goes_at_the_pace_of_its_slowest_site_and_stops_where_it_ends():
    hub = Hub()
    hub.hear("a", *steps(LONG_AGO, 100)[::3])
    hub.hear("b", *steps(LONG_AGO, 10)[::3])
    assert hub.steps_after(WAIT - 1) == steps(LONG_AGO, 10)
    hub.hear("b", LONG_AGO + 20 * STEP)
    assert hub.steps_after(WAIT - 1) == steps(LONG_AGO + 10 * STEP, 11)
    assert hub.steps_after(2 * WAIT) == steps(LONG_AGO + 21 * STEP, 79)


def test_one_site_with_a_wrong_clock_does_not_move_the_hub():
    for wrong in (NOW + 18 * STEP, LONG_AGO):
        hub = Hub(NOW - STEP)
        hub.hear("a", NOW)
        hub.hear("b", wrong)
        assert hub.steps_after(STEP + WAIT) == steps(NOW, 2)


def test_a_long_stretch_without_uplinks_is_skipped():
    hub = Hub(LONG_AGO)
    hub.hear("a", NOW - STEP)
    assert hub.steps_after(WAIT) == steps(NOW - STEP, 2)


def test_a_restarted_hub_goes_on_by_the_clock_unless_it_was_replaying():
    live, replaying = Hub(NOW - 3 * STEP), Hub(LONG_AGO)
    live.pace.resume(live.last, live.last + WAIT)
    replaying.pace.resume(LONG_AGO, NOW - STEP)
    assert live.steps_after(WAIT) == steps(NOW - 2 * STEP, 3)
    assert replaying.steps_after(STEP) == []


def test_the_first_backlog_after_a_start_waits_a_moment_for_the_other_sites():
    hub = Hub(NOW - 10 * STEP, wait=1)
    hub.hear("a", *steps(NOW - 9 * STEP, 10))
    assert hub.steps_after(14) == []
    assert hub.steps_after(1) == steps(NOW - 9 * STEP, 10)
    assert [hub.pace.absent_from(NOW - n * STEP) for n in (9, 0)] == [{"b"}, set()]
