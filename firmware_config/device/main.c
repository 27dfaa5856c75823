/* The device's main loop. All that belongs to one board is behind board.h. */
#include <string.h>

#include "board.h"
#include "sunward_device.h"
#ifdef SUNWARD_LOOPBACK
#include "loopback.h"
#endif

static sunward_device device;

int main(void)
{
    board_start();
    sunward_start(&device, board_write);
    uint64_t next_cycle_us = board_now_us();
    for (;;) {
        const int byte = board_read(next_cycle_us);
        const uint64_t now_us = board_now_us();
        if (byte >= 0)
            sunward_receive(&device, (uint8_t)byte, (uint32_t)now_us);

        const bool is_due = now_us >= next_cycle_us;
        if (is_due) {
            sunward_sensors sensors;
            memset(&sensors, 0, sizeof sensors);
            sensors.time_s = (double)now_us * 1e-6;
            board_sense(&sensors); /* the lab reads its sensors here */
            sunward_cycle(&device, &sensors);
            /* Deadlines are absolute. After a stall, go on from the next one that is ahead. */
            next_cycle_us += ((now_us - next_cycle_us) / SUNWARD_STEP_US + 1) * SUNWARD_STEP_US;
        }

        /* A zero ends a frame, so a command takes effect as soon as it is in. */
        if (is_due || byte == 0)
            board_drive(sunward_actuators(&device, (uint32_t)now_us)); /* and its motors here */
    }
}
