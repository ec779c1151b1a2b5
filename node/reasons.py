"""Why a sensor can be suspect. Kernels know a reason by its place in `REASONS`."""

MEANINGS = {
    "stuck": "its reading does not change",
    "dead": "it reads zero while the wind blows",
    "vane_stuck": "its direction does not change",
    "vane_turned": "its direction has turned against its neighbours'",
    "scale": "its speed has changed scale against its neighbours', as with knots for m/s",
    "clock": "it has its neighbours' wind hours early or late, as with a clock in another zone",
}
REASONS = ("", *MEANINGS)
TRUSTED, STUCK, DEAD, VANE_STUCK, VANE_TURNED, SCALE, CLOCK = range(len(REASONS))
