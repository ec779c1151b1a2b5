/* Reads a line of settings and then a line for each step. Prints each uplink in hexadecimal. */
#include <stdio.h>

#include "windmesh_sender.h"

static void print(void *step, const uint8_t *uplink, uint8_t length) {
    printf("%lu ", *(unsigned long *)step);
    while (length--) printf("%02x", *uplink++);
    puts("");
}

int main(void) {
    windmesh_settings settings = WINDMESH_DEFAULTS;
    long given[9];
    for (int at = 0; at < 9; at++)
        if (scanf("%ld", &given[at]) != 1) return 2;
    if (given[0] >= 0)
        settings = (windmesh_settings){given[0], given[1], given[2], given[3], given[4],
                                       given[5], given[6], given[7], given[8]};
    windmesh_sender sender;
    if (!windmesh_start(&sender, &settings)) return 3;

    unsigned long step = 0;
    unsigned speed, direction, gust;
    while (scanf("%lu %u %u %u", &step, &speed, &direction, &gust) == 4)
        if (!windmesh_observe(&sender, step, speed, direction, gust, print, &step)) return 4;
    windmesh_flush(&sender, print, &step);
    return 0;
}
