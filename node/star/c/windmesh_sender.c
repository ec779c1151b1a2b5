/* The same sender as windmesh's sender.py, function for function. It gives the same bytes.
 *
 * To keep a budget it saves up credit: each sample earns the budget's share of an uplink. The bound
 * is inversely proportional to the credit, so it widens before the credit could run out.
 * An int may have as few as 16 bits.
 */
#include "windmesh_sender.h"

#define VERSION 1u
#define HEADER_BYTES 5u
#define SMALLEST_PAYLOAD 11u
#define LONGEST_HEARTBEAT 1000u
#define LONGEST_GAP ((uint32_t)1 << 20)
#define FASTEST 1200u
#define NO_BOUND 255u
#define DIRECTION_BITS 9u
#define ORDER 3u /* of the exponential Golomb code */
#define USUAL_BITS 7u
#define ODD_REPEATS 6u /* It tells so many, and twice as many, since the sensor may be stuck. */
#define UPLINK ((uint32_t)1 << 16) /* the price of one, in credit */
#define FIRST_RESERVE 6u
#define RESERVES_SAVED 4u
#define FINE 8u /* further bits of the usual bound */
#define SPEED_ABOVE 1u
#define GUST_ABOVE 2u

#if WINDMESH_MOST_PAYLOAD < 11 || WINDMESH_MOST_PAYLOAD > 222
#error "WINDMESH_MOST_PAYLOAD should be from 11 to 222"
#endif

typedef struct {
    windmesh_transmit *transmit;
    void *context;
} radio;

static uint32_t least(uint32_t a, uint32_t b) { return a < b ? a : b; }

static uint32_t folded(int32_t difference) {
    return (uint32_t)(difference >= 0 ? 2 * difference : -2 * difference - 1);
}

static uint32_t room(const windmesh_sender *s) { return 8u * (s->settings.payload - HEADER_BYTES); }

/* A new sender saves one uplink in sixteen, until it has its reserve. */
static uint32_t reserve(const windmesh_sender *s) {
    return least(FIRST_RESERVE + s->uplinks / 16u, s->settings.reserve);
}

/* It keeps a bound only if it can pay for an uplink at the next sample. */
static uint32_t bound(const windmesh_sender *s) {
    if (s->settings.batches || s->credit + s->settings.budget < UPLINK) return NO_BOUND;
    if (s->settings.bound != WINDMESH_STEERED) return (uint32_t)s->settings.bound;
    uint32_t spare = s->credit > UPLINK ? (s->credit - UPLINK) >> FINE : 0;
    return spare ? least(s->usual_bound * reserve(s) / spare, NO_BOUND) : NO_BOUND;
}

/* 2 sin(degrees / 2) in 1/4096, from its series. It is never too small, nor 1% too large. */
static uint32_t chord(uint32_t degrees) {
    uint32_t angle = (143 * degrees + 1) >> 1;
    uint32_t square = angle * angle >> 12;
    uint32_t shortening = square * (10922 - (square * 137 >> 12)) >> 18;
    return angle - (angle * shortening >> 12);
}

/* From the wind that was told to the newest, never too small. */
static uint32_t squared_distance(const windmesh_sender *s) {
    int32_t speed = s->speed, faster = speed - s->told_speed;
    if (s->direction == WINDMESH_NO_DIRECTION) return (uint32_t)(faster * faster);
    if (s->told_direction == WINDMESH_NO_DIRECTION) { /* The hub then takes the vector as zero. */
        int32_t larger = speed > -faster ? speed : -faster;
        return (uint32_t)(larger * larger);
    }
    int32_t turn = (int32_t)s->direction - s->told_direction;
    uint32_t angle = (uint32_t)(turn < 0 ? -turn : turn), across = chord(least(angle, 360 - angle));
    uint64_t turned = (uint64_t)(s->speed * across) * (s->told_speed * across);
    return (uint32_t)(faster * faster) + (uint32_t)((turned + 0xFFFFFFu) >> 24);
}

static bool has_left_bound(const windmesh_sender *s) {
    if (s->credit < UPLINK || s->told_speed == WINDMESH_ABSENT) return false;
    uint32_t in_force = least(bound(s), s->told_bound);
    return in_force != NO_BOUND && squared_distance(s) > in_force * in_force;
}

static bool has_other_news(const windmesh_sender *s) {
    if (s->credit < UPLINK) return false;
    if (s->settings.batches || s->told_speed == WINDMESH_ABSENT) return true;
    if (s->repeats == ODD_REPEATS || s->repeats == 2 * ODD_REPEATS) return true;
    /* Wind that hovers about a limit must leave some credit for the bound. */
    uint32_t kept = s->settings.bound == WINDMESH_STEERED ? UPLINK + reserve(s) * (UPLINK / 4) : 0;
    return s->sides != s->told_sides && s->credit >= UPLINK + kept;
}

/* If the next sample is unlikely to fit, it is better to send while this one is fresh. */
static bool is_full(const windmesh_sender *s) {
    uint32_t measured = s->settings.quantities;
    return s->bits + USUAL_BITS * (1 + (measured & 1) + (measured >> 1)) > room(s);
}

/* Move the usual bound towards the one in force, which the wind has just left. */
static void follow_bound(windmesh_sender *s) {
    uint32_t memory = 4 * reserve(s), in_force = bound(s);
    in_force = least((in_force ? in_force : 1) << FINE, 4 * s->usual_bound);
    s->usual_bound = (s->usual_bound * (memory - 1) + in_force + memory / 2) / memory;
}

static void send(windmesh_sender *s, const radio *out) {
    if (!s->bits) return;
    if (s->speed != WINDMESH_ABSENT) { /* A gap earns nothing, so its heartbeats are free. */
        s->credit -= least(s->credit, UPLINK);
        if (s->uplinks < 0xFFFFu) s->uplinks++;
    }
    s->told_speed = s->ends_in_gap ? WINDMESH_ABSENT : s->speed;
    s->told_direction = s->direction;
    s->told_sides = s->sides;
    s->told_bound = (uint8_t)(s->ends_in_gap ? NO_BOUND : bound(s));
    s->uplink[0] = (uint8_t)(VERSION << 4 | s->settings.quantities);
    for (unsigned at = 1; at < 4; at++) s->uplink[at] = (uint8_t)(s->written >> (24 - 8 * at));
    s->uplink[4] = s->told_bound;
    uint8_t length = (uint8_t)(HEADER_BYTES + (s->bits + 7u) / 8u);
    /* An entry that did not fit may have left some bits. */
    s->uplink[length - 1] &= (uint8_t)(0xFFu << (8u - s->bits % 8u) % 8u);
    s->sent = s->written;
    s->bits = 0;
    s->speed = WINDMESH_ABSENT;
    s->excess = 0;
    out->transmit(out->context, s->uplink, length);
}

/* Bits beyond the payload are counted and not written. `fits` then takes the entry back. */
static void put_bits(windmesh_sender *s, uint32_t value, unsigned count) {
    for (; count--; s->bits++) {
        if (s->bits >= room(s)) continue;
        uint8_t *byte = &s->uplink[HEADER_BYTES + s->bits / 8u];
        if (s->bits % 8u == 0) *byte = 0;
        if (value >> count & 1u) *byte |= (uint8_t)(0x80u >> s->bits % 8u);
    }
}

static void put_number(windmesh_sender *s, uint32_t number) {
    uint32_t code = number + (1u << ORDER);
    unsigned length = 0;
    while (code >> length) length++;
    put_bits(s, 0, length - ORDER - 1);
    put_bits(s, code, length);
}

/* If the entry does not fit, send the body as it was before. Any entry fits in an empty one. */
static bool fits(windmesh_sender *s, uint16_t bits_before, const radio *out) {
    if (s->bits <= room(s)) return true;
    s->bits = bits_before;
    send(s, out);
    return false;
}

static void write_gap(windmesh_sender *s, uint32_t until, const radio *out) {
    if (until == s->written) return;
    uint16_t before;
    do {
        before = s->bits;
        put_number(s, 0);
        put_number(s, until - s->written - 1);
    } while (!fits(s, before, out));
    s->written = until;
    s->ends_in_gap = true;
}

static void put_sample(windmesh_sender *s, int32_t speed, int32_t direction, int32_t gust) {
    bool first = s->speed == WINDMESH_ABSENT;
    put_number(s, 1 + (first ? (uint32_t)speed : folded(speed - s->speed)));
    if (s->settings.quantities & WINDMESH_DIRECTIONS) {
        int32_t turn = direction - s->direction; /* among 361 values, the short way round */
        turn += turn > 180 ? -361 : turn < -180 ? 361 : 0;
        if (first) put_bits(s, (uint32_t)direction, DIRECTION_BITS);
        else put_number(s, folded(turn));
    }
    if (s->settings.quantities & WINDMESH_GUSTS)
        put_number(s, gust == (int32_t)WINDMESH_ABSENT ? 0 : 1 + folded(gust - speed - s->excess));
}

static void write_sample(windmesh_sender *s, uint16_t speed, uint16_t direction, uint16_t gust,
                         const radio *out) {
    uint16_t earlier = s->speed == WINDMESH_ABSENT ? s->told_speed : s->speed;
    bool repeated = speed == earlier && direction == s->direction;
    s->repeats = (uint8_t)(repeated ? least(s->repeats, 2 * ODD_REPEATS) + 1 : 0);
    uint16_t before;
    do {
        before = s->bits;
        put_sample(s, speed, direction, gust);
    } while (!fits(s, before, out));
    s->written = s->last;
    s->ends_in_gap = false;
    s->speed = speed;
    s->direction = direction;
    s->sides &= GUST_ABOVE;
    if (gust != WINDMESH_ABSENT) {
        s->excess = (int16_t)((int32_t)gust - speed);
        s->sides = gust >= s->settings.gust_limit ? GUST_ABOVE : 0;
    }
    if (speed >= s->settings.speed_limit) s->sides |= SPEED_ABOVE;
}

bool windmesh_start(windmesh_sender *s, const windmesh_settings *settings) {
    if (settings->budget > UPLINK || settings->bound < WINDMESH_STEERED ||
        settings->bound > (int)NO_BOUND || !settings->heartbeat ||
        settings->heartbeat > LONGEST_HEARTBEAT || settings->payload < SMALLEST_PAYLOAD ||
        settings->payload > WINDMESH_MOST_PAYLOAD || !settings->reserve ||
        settings->quantities > (WINDMESH_DIRECTIONS | WINDMESH_GUSTS))
        return false;
    s->settings = *settings;
    s->last = s->written = s->sent = 0;
    s->bits = s->uplinks = 0;
    s->excess = 0;
    s->sides = s->told_sides = s->repeats = 0;
    s->started = s->ends_in_gap = false;
    s->credit = settings->batches ? 0 : (1 + FIRST_RESERVE) * UPLINK;
    /* A first guess: 2 m/s at a quarter of the samples, and more at a smaller budget. */
    s->usual_bound = least(10 + 10 * (UPLINK / 4) / (settings->budget + 1), 200) << FINE;
    s->speed = s->told_speed = WINDMESH_ABSENT;
    s->direction = s->told_direction = WINDMESH_NO_DIRECTION;
    s->told_bound = NO_BOUND;
    return true;
}

bool windmesh_observe(windmesh_sender *s, uint32_t step, uint16_t speed, uint16_t direction,
                      uint16_t gust, windmesh_transmit *transmit, void *context) {
    const radio out = {transmit, context};
    if (s->started && step <= s->last) return false;
    if (!s->started) s->written = s->sent = step - 1;
    s->started = true;
    if (step - s->written > LONGEST_GAP) {
        send(s, &out);
        s->written = step - LONGEST_GAP;
    }
    s->last = step;
    bool due = false;
    if (speed <= FASTEST) {
        if (!(s->settings.quantities & WINDMESH_DIRECTIONS)) direction = WINDMESH_NO_DIRECTION;
        else if (direction >= WINDMESH_NO_DIRECTION) /* In a calm, the last takes the fewest bits. */
            direction = speed ? WINDMESH_NO_DIRECTION : s->direction % WINDMESH_NO_DIRECTION;
        if (gust > FASTEST || !(s->settings.quantities & WINDMESH_GUSTS)) gust = WINDMESH_ABSENT;
        s->credit = least(s->credit + s->settings.budget,
                          RESERVES_SAVED * UPLINK * s->settings.reserve);
        write_gap(s, step - 1, &out);
        write_sample(s, speed, direction, gust, &out);
        due = has_left_bound(s);
        if (due) follow_bound(s);
        due = due || is_full(s) || has_other_news(s);
    }
    if (due || step - s->sent >= s->settings.heartbeat) windmesh_flush(s, transmit, context);
    return true;
}

void windmesh_flush(windmesh_sender *s, windmesh_transmit *transmit, void *context) {
    const radio out = {transmit, context};
    write_gap(s, s->last, &out);
    send(s, &out);
}
