/* A board for a PC (POSIX): an air-bearing table with three wheels and jets, on a pseudo-terminal.
 * It prints the port's name, then a line each time that its actuators go on or off.
 *
 * TABLE_FAST=1 skips the time that the board would spend waiting, once each cycle is answered. */
#define _XOPEN_SOURCE 700
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "board.h"

/* The UFABC table (Souza and Arena 2013), without its wheels; and one wheel. In kg m^2. */
static const double BODY[3] = {1.17, 1.17, 1.13};
static const double WHEEL = 0.0018;
static const double GYRO_NOISE_RAD_S = 0.1 * M_PI / 180, ATTITUDE_NOISE_RAD = 0.2 * M_PI / 180;
#define SUBSTEP_US 500u
#define FAST_PATIENCE_MS 100

static struct {
    double attitude[4], rate[3], wheel_speed[3];
    sunward_command command;
    uint64_t time_us;
} table = {.attitude = {0, 0, 0, 1}};

static int line;
static bool is_fast, awaits_answer, is_driven;
static uint64_t started_us, fast_now_us;

static uint64_t wall_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000u + (uint64_t)now.tv_nsec / 1000u;
}

static double gaussian(void)
{
    return sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48());
}

static void turn(double q[4], const double w[3], double dt)
{
    const double x = q[0], y = q[1], z = q[2], s = q[3];
    q[0] += dt / 2 * (s * w[0] + y * w[2] - z * w[1]);
    q[1] += dt / 2 * (s * w[1] + z * w[0] - x * w[2]);
    q[2] += dt / 2 * (s * w[2] + x * w[1] - y * w[0]);
    q[3] -= dt / 2 * (x * w[0] + y * w[1] + z * w[2]);
    const double norm = sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
    for (int i = 0; i < 4; i++)
        q[i] /= norm;
}

static double jet_torque(double asked)
{
#ifdef SUNWARD_ON_OFF_JET_NM
    return asked == 0 ? 0 : copysign(SUNWARD_ON_OFF_JET_NM, asked);
#else
    return asked;
#endif
}

static void integrate(double dt)
{
    const sunward_command *command = &table.command;
    double *rate = table.rate, momentum[3], spin[3], torque[3];
    for (int i = 0; i < 3; i++) {
        spin[i] = WHEEL * (rate[i] + table.wheel_speed[i]);
        momentum[i] = BODY[i] * rate[i] + spin[i];
    }
    for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;
        const double jet = command->jets_armed ? jet_torque(command->jet_torque_nm[i]) : 0;
        torque[i] = jet - (rate[j] * momentum[k] - rate[k] * momentum[j]);
    }
    for (int i = 0; i < 3; i++) {
        momentum[i] += torque[i] * dt;
        spin[i] += command->wheel_torque_nm[i] * dt;
        rate[i] = command->wheels_locked ? momentum[i] / (BODY[i] + WHEEL)
                                         : (momentum[i] - spin[i]) / BODY[i];
        table.wheel_speed[i] = command->wheels_locked ? 0 : spin[i] / WHEEL - rate[i];
    }
    turn(table.attitude, rate, dt);
}

static void catch_up(void)
{
    for (const uint64_t now_us = board_now_us(); table.time_us < now_us;) {
        const uint64_t left_us = now_us - table.time_us;
        const uint64_t step_us = left_us < SUBSTEP_US ? left_us : SUBSTEP_US;
        integrate((double)step_us * 1e-6);
        table.time_us += step_us;
    }
}

void board_start(void)
{
    struct termios raw;
    line = posix_openpt(O_RDWR | O_NOCTTY);
    if (line < 0 || grantpt(line) || unlockpt(line) || fcntl(line, F_SETFL, O_NONBLOCK)) {
        perror("no pseudo-terminal");
        exit(1);
    }
    const int port = open(ptsname(line), O_RDWR | O_NOCTTY); /* held open between clients */
    tcgetattr(port, &raw);
    raw.c_iflag = raw.c_oflag = raw.c_lflag = 0;
    tcsetattr(port, TCSANOW, &raw);
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("%s\n", ptsname(line));
    is_fast = getenv("TABLE_FAST") != NULL;
    srand48(1);
    started_us = wall_us();
}

uint64_t board_now_us(void)
{
    return is_fast ? fast_now_us : wall_us() - started_us;
}

int board_read(uint64_t until_us)
{
    static uint8_t buffer[512];
    static ssize_t at, count;
    if (at >= count) {
        const uint64_t now_us = board_now_us();
        const int left_ms = until_us > now_us ? (int)((until_us - now_us + 999) / 1000) : 0;
        struct pollfd readable = {.fd = line, .events = POLLIN};
        poll(&readable, 1, !is_fast ? left_ms : awaits_answer ? FAST_PATIENCE_MS : 0);
        at = 0;
        count = read(line, buffer, sizeof buffer);
        awaits_answer = false;
    }
    if (at < count)
        return buffer[at++];
    fast_now_us = until_us;
    return -1;
}

void board_write(const uint8_t *bytes, size_t count)
{
    if (write(line, bytes, count) < 0)
        tcflush(line, TCOFLUSH); /* nobody reads the port */
    awaits_answer = true;
}

void board_sense(sunward_sensors *sensors)
{
    catch_up();
    sensors->gyro_valid = sensors->tach_valid = sensors->attitude_valid = true;
    double error_rad[3];
    for (int i = 0; i < 3; i++) {
        sensors->gyro_rad_s[i] = table.rate[i] + GYRO_NOISE_RAD_S * gaussian();
        error_rad[i] = ATTITUDE_NOISE_RAD * gaussian();
    }
    memcpy(sensors->tach_rad_s, table.wheel_speed, sizeof table.wheel_speed);
    memcpy(sensors->attitude_xyzw, table.attitude, sizeof table.attitude);
    turn(sensors->attitude_xyzw, error_rad, 1);
}

void board_drive(const sunward_command *command)
{
    catch_up();
    table.command = *command;
    bool drives = command->jets_armed;
    for (int i = 0; i < 3; i++)
        drives = drives || command->wheel_torque_nm[i] != 0;
    if (drives != is_driven)
        printf("%.3f s: actuators %s\n", (double)table.time_us * 1e-6, drives ? "on" : "off");
    is_driven = drives;
}
