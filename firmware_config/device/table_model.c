/* A board for a PC (POSIX): an air-bearing table on a pseudo-terminal, with the true values of
 * table_truth.h. It prints the port's name, then a line each time that its actuators go on or off.
 * Like a real table, it takes one session after another, and moves on between them.
 *
 * TABLE_FAST=1      keeps step with the flight software instead of the clock, and says so in its
 *                   hello. It waits for the first session, and coasts for PAUSE_US after each.
 * TABLE_TRUTH=FILE  writes the true state of each cycle into a new CSV file. */
#define _XOPEN_SOURCE 700
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "board.h"
#include "sunward_codec.h"
#include "table_sensors.h"

#define PAUSE_US 5000000u
#define PATIENCE_MS 5000 /* for a sync to come back. After that it keeps real time until one does */
#define PACE_IN_BURSTS 2

static const sunward_field sync_count = {.size = sizeof(uint32_t), .count = 1};
static const sunward_layout sync_layout = {0x002, sizeof(uint32_t), 1, &sync_count};

static int line;
static FILE *truth;
static sunward_sensors sampled;
static uint64_t started_us;
static bool is_fast, is_driven;

static struct {
    uint64_t now_us;
    uint64_t paused_us; /* by which the table's time is behind the board's */
    uint32_t sync;      /* the last one sent */
    bool is_paused, awaits_sync, is_deserted, has_synced, has_ended;
} fast = {.is_paused = true};

static uint64_t wall_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000u + (uint64_t)now.tv_nsec / 1000u;
}

static void catch_up(void)
{
    if (is_fast && fast.is_paused)
        fast.paused_us = fast.now_us - table.time_us;
    table_run_to(board_now_us() - fast.paused_us);
}

static void open_truth(const char *path)
{
    const int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (descriptor < 0 || !(truth = fdopen(descriptor, "w"))) {
        perror(path);
        exit(1);
    }
    setvbuf(truth, NULL, _IOLBF, 0); /* the model is ended by a signal */
    fputs("time_s,quaternion_x,quaternion_y,quaternion_z,quaternion_w,"
          "rate_x_rad_s,rate_y_rad_s,rate_z_rad_s", truth);
    for (int n = 0; n < TABLE_WHEELS * TABLE_HAS_WHEELS; n++)
        fprintf(truth, ",wheel_speed_%d_rad_s", n + 1);
    fputs("\n", truth);
}

/* Sample the sensors, unless the table's time has stood still since they last were. */
static void sample(void)
{
    static uint64_t sampled_us = UINT64_MAX;
    if (sampled_us == table.time_us)
        return;
    sampled_us = table.time_us;
    table_sample(&sampled);
    if (!truth)
        return;
    const double *q = table.attitude, *w = table.rate;
    fprintf(truth, "%.6f,%.9f,%.9f,%.9f,%.9f,%.9g,%.9g,%.9g", (double)table.time_us * 1e-6, q[0],
            q[1], q[2], q[3], w[0], w[1], w[2]);
    for (int n = 0; n < TABLE_WHEELS * TABLE_HAS_WHEELS; n++)
        fprintf(truth, ",%.9g", table.wheel_speed[n]);
    fputs("\n", truth);
}

static void put(const uint8_t *bytes, size_t count)
{
    if (write(line, bytes, count) < 0)
        tcflush(line, TCOFLUSH); /* nobody reads the port */
}

static void put_message(const sunward_layout *layout, const void *message)
{
    uint8_t frame[SUNWARD_MAX_FRAME];
    put(frame, sunward_encode(layout, message, 0, frame));
}

/* Coast for a set time, so that what the next session finds does not hang on when it comes. */
static void pause_after_session(void)
{
    for (uint64_t coasted_us = 0; coasted_us < PAUSE_US; coasted_us += SUNWARD_STEP_US) {
        fast.now_us += SUNWARD_STEP_US;
        catch_up();
        sample();
    }
    fast.is_paused = true;
    fast.has_ended = false;
}

/* Watch the flight software's packets for what ends a wait: its sync, a goodbye, or a call. */
static void overhear(uint8_t byte)
{
    static sunward_deframer deframer;
    const size_t length = sunward_deframe(&deframer, byte);
    uint32_t sync;
    sunward_goodbye goodbye;
    sunward_hello hello;
    if (length == 0)
        return;
    if (sunward_decode(&sync_layout, deframer.packet, length, &sync)) {
        fast.is_deserted = false;
        fast.has_synced = sync == fast.sync;
        fast.awaits_sync = fast.awaits_sync && !fast.has_synced;
    } else if (sunward_decode(&sunward_goodbye_layout, deframer.packet, length, &goodbye)) {
        fast.awaits_sync = fast.is_deserted = false;
        fast.has_ended = !fast.is_paused;
    } else if (sunward_decode(&sunward_hello_layout, deframer.packet, length, &hello)) {
        fast.awaits_sync = fast.awaits_sync && hello.is_reply;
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
    if (getenv("TABLE_TRUTH"))
        open_truth(getenv("TABLE_TRUTH"));
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("%s\n", ptsname(line));
    is_fast = getenv("TABLE_FAST") != NULL;
    srand48(TRUE_SEED);
    started_us = wall_us();
}

uint64_t board_now_us(void)
{
    return is_fast ? fast.now_us : wall_us() - started_us;
}

int board_read(uint64_t until_us)
{
    static uint8_t buffer[512];
    static ssize_t at, count;
    if (fast.has_ended) /* by now the goodbye has been obeyed */
        pause_after_session();
    if (at >= count && !fast.has_synced) {
        const uint64_t now_us = board_now_us();
        const int left_ms = until_us > now_us ? (int)((until_us - now_us + 999) / 1000) : 0;
        struct pollfd readable = {.fd = line, .events = POLLIN};
        if (poll(&readable, 1, fast.awaits_sync ? PATIENCE_MS : left_ms) == 0 && fast.awaits_sync)
            fast.is_deserted = true;
        at = 0;
        count = read(line, buffer, sizeof buffer);
    }
    if (at < count && !fast.has_synced) {
        if (is_fast)
            overhear(buffer[at]);
        return buffer[at++];
    }
    fast.has_synced = fast.awaits_sync = false;
    fast.now_us = until_us > fast.now_us ? until_us : fast.now_us;
    return -1;
}

void board_write(const uint8_t *bytes, size_t count)
{
    static sunward_deframer own;
    size_t length = 0;
    for (size_t i = 0; is_fast && i < count; i++)
        length = sunward_deframe(&own, bytes[i]);
    if (length && own.packet[1] == sunward_hello_layout.apid) {
        sunward_hello hello = SUNWARD_OWN_HELLO;
        hello.is_reply = own.packet[8] != 0;
        hello.pace = PACE_IN_BURSTS;
        put_message(&sunward_hello_layout, &hello);
        return;
    }
    put(bytes, count);
    if (length) { /* the sensors, which make a burst */
        fast.sync++;
        put_message(&sync_layout, &fast.sync);
        fast.is_paused = false;
        fast.awaits_sync = !fast.is_deserted;
    }
}

void board_sense(sunward_sensors *sensors)
{
    catch_up();
    sample();
    sampled.time_s = sensors->time_s;
    *sensors = sampled;
}

static void report(bool drives)
{
    const double *q = table.attitude, degrees = 180 / M_PI;
    const double yaw = atan2(2 * (q[0] * q[1] + q[2] * q[3]), 1 - 2 * (q[1] * q[1] + q[2] * q[2]));
    double up[3];
    find_up(q, up);
    printf("%.3f s, truly at yaw %.3f, pitch %.3f, roll %.3f deg: actuators %s\n",
           (double)board_now_us() * 1e-6, degrees * yaw, degrees * atan2(-up[0], hypot(up[1], up[2])),
           degrees * atan2(up[1], up[2]), drives ? "on" : "off");
}

void board_drive(const sunward_command *command)
{
    table_demand demand = {{0}, {0}, {0}};
    bool is_locked = false, is_armed = false;
#if TABLE_HAS_WHEELS
    memcpy(demand.wheel_torque_nm, command->wheel_torque_nm, sizeof demand.wheel_torque_nm);
    is_locked = command->wheels_locked;
#endif
#if TABLE_HAS_SPEED_DRIVES
    memcpy(demand.wheel_speed_rad_s, command->wheel_speed_rad_s, sizeof demand.wheel_speed_rad_s);
#endif
#if TABLE_HAS_JETS
    memcpy(demand.jet_torque_nm, command->jet_torque_nm, sizeof demand.jet_torque_nm);
    is_armed = command->jets_armed;
#endif
    (void)command;
    catch_up();
    table_command(&demand, is_locked, is_armed);
    bool drives = is_armed;
    for (int n = 0; n < TABLE_WHEELS; n++)
        drives = drives || demand.wheel_torque_nm[n] != 0;
    if (drives != is_driven)
        report(drives);
    is_driven = drives;
}
