/* A mast that measures every ten minutes and sends over LoRaWAN.
 *
 * Compile it with windmesh_sender.c and with the five functions below, which your board supplies.
 */
#include "windmesh_sender.h"

#define STEP_SECONDS 600u /* the deployment's step */

uint32_t board_sleep_until_multiple_of(uint32_t seconds); /* returns the seconds since 1970, UTC */
uint16_t board_mean_speed(void);                          /* in 0.1 m/s, or WINDMESH_ABSENT */
uint16_t board_mean_direction(void);                      /* 0 to 359, or WINDMESH_NO_DIRECTION */
uint16_t board_highest_speed(void);                       /* in 0.1 m/s, or WINDMESH_ABSENT */
void board_queue_uplink(const uint8_t *bytes, uint8_t length); /* must copy the bytes */

static void transmit(void *context, const uint8_t *uplink, uint8_t length) {
    (void)context;
    board_queue_uplink(uplink, length);
}

int main(void) {
    static windmesh_sender sender;
    windmesh_settings settings = WINDMESH_DEFAULTS;
    settings.quantities = WINDMESH_DIRECTIONS | WINDMESH_GUSTS;
    settings.gust_limit = 150; /* say at once when the gusts cross 15 m/s */
    if (!windmesh_start(&sender, &settings)) return 1;

    for (;;) {
        uint32_t step = board_sleep_until_multiple_of(STEP_SECONDS) / STEP_SECONDS;
        windmesh_observe(&sender, step, board_mean_speed(), board_mean_direction(),
                         board_highest_speed(), transmit, 0);
    }
}
