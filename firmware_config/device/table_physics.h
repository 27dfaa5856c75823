/* The table model's body and actuators. Only table_model.c includes this: a board needs none of it.
 *
 *     I w' = jets + m x g - drag w - w x (I w + h) - h'
 *
 * I leaves out the wheels' spin, h is their momentum, and m is the imbalance. */
#ifndef TABLE_PHYSICS_H
#define TABLE_PHYSICS_H

#include <math.h>
#include <string.h>

#include "sunward_messages.h"
#include "table_truth.h"

#define SUBSTEP_US 500u
#define MAX_PENDING 256u /* commands on their way to the actuators */
#define GRAVITY_M_S2 9.80665

typedef struct {
    double wheel_torque_nm[TABLE_WHEELS], wheel_speed_rad_s[TABLE_WHEELS], jet_torque_nm[3];
} table_demand;

static struct {
    uint64_t time_us;
    double attitude[4], rate[3], wheel_speed[TABLE_WHEELS];
    double motor_nm[TABLE_WHEELS]; /* behind the drive's lag */
    double valve_s[3][2];          /* for how long each jet must yet stay open */
    bool is_open[3][2], is_locked, is_armed;
    table_demand demand; /* in force since demanded_us */
    uint64_t demanded_us;
    struct {
        uint64_t due_us;
        table_demand demand;
    } pending[MAX_PENDING];
    unsigned queued, obeyed;
} table = {.attitude = TRUE_START_XYZW, .rate = TRUE_START_RAD_S,
           .wheel_speed = TRUE_START_WHEEL_RAD_S};

static double clipped(double value, double limit)
{
    return fmax(-limit, fmin(value, limit));
}

static double dot(const double a[3], const double b[3])
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void add(double sum[3], double scale, const double v[3])
{
    for (int i = 0; i < 3; i++)
        sum[i] += scale * v[i];
}

static void add_cross(double sum[3], double scale, const double a[3], const double b[3])
{
    for (int i = 0; i < 3; i++)
        sum[i] += scale * (a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
}

static void add_product(double sum[3], double scale, const double matrix[3][3], const double v[3])
{
    for (int i = 0; i < 3; i++)
        sum[i] += scale * dot(matrix[i], v);
}

/* Turn an attitude by `scale` times a rotation vector in body axes. */
static void turn(double q[4], double scale, const double v[3])
{
    const double length = sqrt(dot(v, v)), before[4] = {q[0], q[1], q[2], q[3]};
    if (length == 0)
        return;
    const double c = cos(scale * length / 2), s = sin(scale * length / 2) / length;
    for (int i = 0; i < 3; i++)
        q[i] = c * before[i] + s * before[3] * v[i];
    add_cross(q, s, before, v);
    q[3] = c * before[3] - s * dot(before, v);
    const double norm = sqrt(dot(q, q) + q[3] * q[3]);
    for (int i = 0; i < 4; i++)
        q[i] /= norm;
}

/* Inertial +z, in body axes. */
static void find_up(const double q[4], double up[3])
{
    up[0] = 2 * (q[0] * q[2] - q[1] * q[3]);
    up[1] = 2 * (q[1] * q[2] + q[0] * q[3]);
    up[2] = 1 - 2 * (q[0] * q[0] + q[1] * q[1]);
}

static double jet_torque(int axis, double dt)
{
    const double asked = table.demand.jet_torque_nm[axis];
    double torque = TRUE_ON_OFF_JET_NM > 0 ? 0 : asked;
    for (int side = 0; side < 2; side++) {
        const double sign = 1 - 2 * side;
        const bool is_asked = sign * asked > 0;
        double *left_s = &table.valve_s[axis][side];
        if (is_asked && !table.is_open[axis][side])
            *left_s = TRUE_MIN_PULSE_S;
        table.is_open[axis][side] = is_asked || *left_s > dt / 2;
        torque += table.is_open[axis][side] ? sign * TRUE_ON_OFF_JET_NM : 0;
        *left_s = fmax(0, *left_s - dt);
    }
    return table.is_armed ? torque : 0;
}

/* The motor's torque and the friction together. Friction never does more than stop the wheel. */
static double wheel_torque(int n, double dt)
{
    const double speed = table.wheel_speed[n], nm_per_rad_s = TRUE_WHEEL_KG_M2 / dt;
    const double friction = TRUE_COULOMB_NM + TRUE_VISCOUS_NM_S_RAD * fabs(speed);
    double asked = table.demand.wheel_torque_nm[n];
    if (TABLE_HAS_SPEED_DRIVES && asked != 0) {
        const double wanted = table.demand.wheel_speed_rad_s[n];
        const double since_us = (double)(table.time_us - table.demanded_us);
        const double left_s = (SUNWARD_STEP_US - since_us) * 1e-6;
        asked = TRUE_WHEEL_KG_M2 * (wanted - speed) / fmax(left_s, dt);
        asked = clipped(asked + (wanted == 0 ? 0 : copysign(friction, wanted)), TRUE_MAX_TORQUE_NM);
    }
    const double target = TRUE_TORQUE_GAIN * (asked - clipped(asked, TRUE_DEAD_ZONE_NM));
    table.motor_nm[n] += (target - table.motor_nm[n]) * -expm1(-dt / fmax(TRUE_LAG_S, 1e-12));
    const bool is_full = fabs(speed) >= TRUE_MAX_SPEED_RAD_S && speed * table.motor_nm[n] > 0;
    const double motor = is_full ? 0 : table.motor_nm[n];
    return table.is_locked ? 0 : motor + clipped(-speed * nm_per_rad_s - motor, friction);
}

/* Land on the rim without a bounce, and slide along it against Coulomb friction. */
static void meet_stop(const double inertia[3][3], const double inverse[3][3], double dt)
{
    double up[3], give[3] = {0}, slide[3], sliding[3] = {0};
    find_up(table.attitude, up);
    const double lean = hypot(up[0], up[1]);
    if (TRUE_STOP_RAD <= 0 || lean == 0)
        return;
    const double outward[3] = {up[1] / lean, -up[0] / lean, 0};
    const double excess = dot(outward, table.rate) - (TRUE_STOP_RAD - atan2(lean, up[2])) / dt / 2;
    if (excess <= 0)
        return;
    add_product(give, 1, inverse, outward);
    const double impulse = excess / dot(outward, give), grip = TRUE_STOP_FRICTION * impulse;
    add(table.rate, -impulse, give);
    memcpy(slide, table.rate, sizeof slide);
    add(slide, -dot(outward, table.rate), outward);
    add_product(sliding, 1, inertia, slide);
    add(table.rate, -grip / fmax(sqrt(dot(sliding, sliding)), grip), slide);
}

/* One step of the midpoint rule. */
static void integrate(double dt)
{
    const double(*inertia)[3] = table.is_locked ? TRUE_WHOLE_KG_M2 : TRUE_FREE_KG_M2;
    const double(*inverse)[3] = table.is_locked ? TRUE_WHOLE_INVERSE : TRUE_FREE_INVERSE;
    double start[3], middle[4], up[3], held[3] = {0}, stored[3] = {0}, on_wheel[TABLE_WHEELS];
    memcpy(start, table.rate, sizeof start);
    memcpy(middle, table.attitude, sizeof middle);
    turn(middle, dt / 2, start);
    find_up(middle, up);
    add_cross(held, -GRAVITY_M_S2, TRUE_IMBALANCE_KG_M, up);
    for (int i = 0; i < 3; i++)
        held[i] += jet_torque(i, dt);
    for (int n = 0; n < TABLE_WHEELS; n++) {
        const double *axis = TRUE_WHEEL_AXES[n];
        const double spin = TRUE_WHEEL_KG_M2 * (table.wheel_speed[n] + dot(axis, start));
        on_wheel[n] = wheel_torque(n, dt);
        add(held, -on_wheel[n], axis);
        add(stored, table.is_locked ? 0 : spin + on_wheel[n] * dt / 2, axis);
    }
    for (int stage = 1; stage <= 2; stage++) {
        double momentum[3], torque[3];
        memcpy(momentum, stored, sizeof momentum);
        memcpy(torque, held, sizeof torque);
        add_product(momentum, 1, inertia, table.rate);
        add_cross(torque, 1, momentum, table.rate);
        add(torque, -TRUE_DRAG_NM_S_RAD, table.rate);
        memcpy(table.rate, start, sizeof start);
        add_product(table.rate, stage * dt / 2, inverse, torque);
    }
    meet_stop(inertia, inverse, dt);
    turn(table.attitude, dt / 2, start);
    turn(table.attitude, dt / 2, table.rate);
    for (int n = 0; n < TABLE_WHEELS && !table.is_locked; n++) {
        const double *axis = TRUE_WHEEL_AXES[n];
        table.wheel_speed[n] +=
            on_wheel[n] * dt / TRUE_WHEEL_KG_M2 - dot(axis, table.rate) + dot(axis, start);
    }
}

/* Move on to a later time. A substep ends where a command takes effect. */
static void table_run_to(uint64_t until_us)
{
    while (table.time_us < until_us) {
        uint64_t end_us = table.time_us + SUBSTEP_US;
        end_us = end_us < until_us ? end_us : until_us;
        for (; table.obeyed != table.queued; table.obeyed++) {
            const uint64_t due_us = table.pending[table.obeyed % MAX_PENDING].due_us;
            if (due_us > table.time_us) {
                end_us = due_us < end_us ? due_us : end_us;
                break;
            }
            table.demand = table.pending[table.obeyed % MAX_PENDING].demand;
            table.demanded_us = table.time_us;
        }
        integrate((double)(end_us - table.time_us) * 1e-6);
        table.time_us = end_us;
    }
}

/* The brake and the gas supply act at once, and the rest after the commands' delay. */
static void table_command(const table_demand *demand, bool is_locked, bool is_armed)
{
    for (int n = 0; n < TABLE_WHEELS && is_locked; n++) {
        add_product(table.rate, TRUE_WHEEL_KG_M2 * table.wheel_speed[n], TRUE_WHOLE_INVERSE,
                    TRUE_WHEEL_AXES[n]);
        table.wheel_speed[n] = 0;
    }
    table.is_locked = is_locked;
    table.is_armed = is_armed;
    if (memcmp(demand, &table.pending[(table.queued - 1) % MAX_PENDING].demand, sizeof *demand) == 0)
        return;
    if (table.queued - table.obeyed < MAX_PENDING) /* else it replaces the newest */
        table.queued++;
    table.pending[(table.queued - 1) % MAX_PENDING].due_us = table.time_us + TRUE_COMMAND_DELAY_US;
    table.pending[(table.queued - 1) % MAX_PENDING].demand = *demand;
}

#endif
