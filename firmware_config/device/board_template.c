/* Copy this to board.c, and fill in each part marked LAB. As it stands it compiles, says that no
 * sensor answered, and drives nothing. sunward_messages.h lists your vehicle's fields. */
#include "board.h"

void board_start(void)
{
    /* LAB: drives off first. Then the timer, the UART with an interrupt or DMA buffer each way of
     * at least 512 bytes, the sensors, and the chip's own hardware watchdog. */
}

uint64_t board_now_us(void)
{
    /* LAB: a free-running microsecond timer, extended to 64 bits. */
    return 0;
}

int board_read(uint64_t until_us)
{
    /* LAB: the next byte in the receive buffer, or -1 if it is empty. */
    (void)until_us;
    return -1;
}

void board_write(const uint8_t *bytes, size_t count)
{
    /* LAB: copy into the transmit buffer, and start the UART. */
    (void)bytes;
    (void)count;
}

void board_sense(sunward_sensors *sensors)
{
    /* LAB: read the sensors. For example:
     *     sensors->gyro_valid = imu_read_rad_s(sensors->gyro_rad_s);
     *     sensors->tach_valid = encoders_read_rad_s(sensors->tach_rad_s);
     * Set attitude_valid only when the fix is new. */
    (void)sensors;
}

void board_drive(const sunward_command *command)
{
    /* LAB: drive the motors and the valves. For example:
     *     motor_set_current(0, command->wheel_torque_nm[0] / TORQUE_CONSTANT_NM_A);
     * A positive torque speeds a wheel up about its axis in the vehicle's file, and turns the body
     * the other way. Give none that would take a wheel past its top speed, and none while
     * wheels_locked. Feed the hardware watchdog here, so that a hung loop resets the board. */
    (void)command;
}
