/* The sender of a windmesh star, in C99, with no heap, no floating point and no library.
 *
 * Give it the sample of each step. When the wind has left its bound, or a heartbeat is due, it
 * calls your function with an uplink, which holds every sample since the last one.
 */
#ifndef WINDMESH_SENDER_H
#define WINDMESH_SENDER_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Room for an uplink, from 11 to 222 bytes. Define it alike for every file that includes this. */
#ifndef WINDMESH_MOST_PAYLOAD
#define WINDMESH_MOST_PAYLOAD 51
#endif

#define WINDMESH_ABSENT 0xFFFFu    /* a speed, a gust or a limit that there is not */
#define WINDMESH_NO_DIRECTION 360u /* a variable wind */
#define WINDMESH_STEERED (-1)
#define WINDMESH_DIRECTIONS 1u
#define WINDMESH_GUSTS 2u
#define WINDMESH_PERCENT(percent) ((uint32_t)(65536ul * (percent) / 100))

/* Speeds, gusts, limits and bounds are in 0.1 m/s. */
typedef struct {
    uint32_t budget;      /* uplinks for 65536 samples; it caps a fixed bound too */
    int16_t bound;        /* 0 to 254, or WINDMESH_STEERED to follow the budget */
    uint16_t heartbeat;   /* the most steps from one uplink to the next, 1 to 1000 */
    uint16_t speed_limit; /* a crossing of either limit is told at once */
    uint16_t gust_limit;
    uint8_t payload;    /* the most bytes of an uplink, 11 to WINDMESH_MOST_PAYLOAD */
    uint8_t quantities; /* WINDMESH_DIRECTIONS and WINDMESH_GUSTS, if the site measures them */
    uint8_t reserve;    /* the uplinks that it aims to have saved up for a storm, at least 1 */
    bool batches;       /* keep no bound, and send at the fixed intervals of the budget */
} windmesh_settings;

#define WINDMESH_DEFAULTS                                                                          \
    {WINDMESH_PERCENT(25),                                                                         \
     WINDMESH_STEERED,                                                                             \
     24,                                                                                           \
     WINDMESH_ABSENT,                                                                              \
     WINDMESH_ABSENT,                                                                              \
     WINDMESH_MOST_PAYLOAD,                                                                        \
     WINDMESH_DIRECTIONS,                                                                          \
     64,                                                                                           \
     false}

/* It holds no pointer, so it may be kept in memory that outlasts a sleep, or be copied to flash. */
typedef struct {
    windmesh_settings settings;
    uint32_t last, written, sent; /* the last step observed, in the body, and in an uplink */
    uint32_t credit, usual_bound;
    uint16_t bits, uplinks;
    uint16_t speed, direction, told_speed, told_direction;
    int16_t excess;
    uint8_t sides, told_sides, told_bound, repeats;
    bool started, ends_in_gap;
    uint8_t uplink[WINDMESH_MOST_PAYLOAD];
} windmesh_sender;

/* The bytes are valid only during the call. One sample can bring several calls. */
typedef void windmesh_transmit(void *context, const uint8_t *uplink, uint8_t length);

/* Returns false, and starts nothing, if a setting is out of its range. */
bool windmesh_start(windmesh_sender *sender, const windmesh_settings *settings);

/* `step` is the seconds since 1970 over the seconds of a step. `direction` is in whole degrees
 * from which the wind blows, 0 to 359. A speed of WINDMESH_ABSENT is a gap, as are steps left out.
 * Returns false, and takes nothing, unless the step is later than the one before. */
bool windmesh_observe(windmesh_sender *sender, uint32_t step, uint16_t speed, uint16_t direction,
                      uint16_t gust, windmesh_transmit *transmit, void *context);

/* Sends what is held, whatever the budget. Call it before the board is switched off. */
void windmesh_flush(windmesh_sender *sender, windmesh_transmit *transmit, void *context);

#ifdef __cplusplus
}
#endif
#endif
