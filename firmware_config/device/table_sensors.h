/* The table model's sensors. Only table_model.c includes this: a board needs none of it. */
#ifndef TABLE_SENSORS_H
#define TABLE_SENSORS_H

#include <stdlib.h>

#include "table_physics.h"

static double gaussian(void)
{
    const double radius = sqrt(-2 * log(1 - drand48()));
    return radius * cos(2 * M_PI * drand48());
}

static double quantised(double value, double step)
{
    return step > 0 ? step * round(value / step) : value;
}

#if TABLE_HAS_GYROS
static void sample_gyros(sunward_sensors *sensors)
{
    static double bias[3] = TRUE_GYRO_BIAS_RAD_S;
    sensors->gyro_valid = true;
    for (int i = 0; i < 3; i++) {
        bias[i] += TRUE_GYRO_WALK_RAD_S * gaussian();
        const double noise = TRUE_GYRO_NOISE_RAD_S * gaussian();
        const double reading = dot(TRUE_GYRO_AXES[i], table.rate) + bias[i] + noise;
        sensors->gyro_rad_s[i] =
            clipped(quantised(reading, TRUE_GYRO_RESOLUTION_RAD_S), TRUE_GYRO_RANGE_RAD_S);
    }
}
#endif

#if TABLE_HAS_ATTITUDE_SENSOR
/* A fix is taken every so many cycles, and sent a fixed number of cycles later. */
static void sample_attitude(sunward_sensors *sensors)
{
    enum { KEPT = TRUE_FIX_DELAY_CYCLES / TRUE_FIX_PERIOD_CYCLES + 2 };
    static double fixes[KEPT][4];
    static int64_t cycle;
    if (cycle % TRUE_FIX_PERIOD_CYCLES == 0) {
        double *fix = fixes[cycle / TRUE_FIX_PERIOD_CYCLES % KEPT], error[3];
        for (int i = 0; i < 3; i++)
            error[i] = gaussian();
        memcpy(fix, table.attitude, sizeof table.attitude);
        turn(fix, 1, TRUE_FIX_MOUNTING_RAD);
        turn(fix, TRUE_FIX_NOISE_RAD, error);
    }
    const int64_t taken = cycle++ - TRUE_FIX_DELAY_CYCLES;
    sensors->attitude_valid = taken >= 0 && taken % TRUE_FIX_PERIOD_CYCLES == 0;
    if (taken >= 0)
        memcpy(sensors->attitude_xyzw, fixes[taken / TRUE_FIX_PERIOD_CYCLES % KEPT], sizeof *fixes);
}
#endif

/* Call once a cycle. */
static void table_sample(sunward_sensors *sensors)
{
#if TABLE_HAS_GYROS
    sample_gyros(sensors);
#endif
#if TABLE_HAS_ATTITUDE_SENSOR
    sample_attitude(sensors);
#endif
#if TABLE_HAS_WHEELS
    sensors->tach_valid = true;
    for (int n = 0; n < TABLE_WHEELS; n++)
        sensors->tach_rad_s[n] = quantised(table.wheel_speed[n], TRUE_TACH_RESOLUTION_RAD_S);
#endif
    (void)sensors, (void)gaussian, (void)quantised; /* which some vehicles have no use for */
}

#endif
