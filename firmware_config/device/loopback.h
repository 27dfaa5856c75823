/* For `hil conform --loopback`: main.c includes this when it is built with -DSUNWARD_LOOPBACK.
 *
 * The board then drives nothing, and its tachometers read what the commands would have done to free
 * wheels. So the link's duties can be seen on the real board, clock and line, with no power. */
#ifndef LOOPBACK_H
#define LOOPBACK_H

#include <string.h>

#include "board.h"

#define LOOPBACK_MOST_RAD_S2 1e6 /* a torque that was not clipped must not spoil later checks */

static struct {
    double speed_rad_s[SUNWARD_WHEELS];
    sunward_command command;
    uint64_t time_us;
} loopback;

static void loopback_catch_up(void)
{
    const uint64_t now_us = board_now_us();
    const double seconds = (double)(now_us - loopback.time_us) * 1e-6;
    for (int n = 0; n < SUNWARD_WHEELS; n++) {
        double torque_nm = loopback.command.wheel_torque_nm[n];
#ifdef SUNWARD_SPEED_DRIVE_NM
        const bool is_slow = loopback.speed_rad_s[n] < loopback.command.wheel_speed_rad_s[n];
        torque_nm = torque_nm == 0 ? 0 : is_slow ? SUNWARD_SPEED_DRIVE_NM : -SUNWARD_SPEED_DRIVE_NM;
#endif
        const double rad_s2 = torque_nm / SUNWARD_WHEEL_KG_M2, most = LOOPBACK_MOST_RAD_S2;
        const double gained = rad_s2 > most ? most : rad_s2 < -most ? -most : rad_s2;
        loopback.speed_rad_s[n] += gained * seconds;
    }
    loopback.time_us = now_us;
}

static void loopback_sense(sunward_sensors *sensors)
{
    board_sense(sensors);
    loopback_catch_up();
    sensors->tach_valid = true;
    memcpy(sensors->tach_rad_s, loopback.speed_rad_s, sizeof loopback.speed_rad_s);
}

static void loopback_drive(const sunward_command *command)
{
    static const sunward_command off;
    board_drive(&off);
    loopback_catch_up();
    loopback.command = *command;
}

#define board_sense loopback_sense
#define board_drive loopback_drive

#endif
