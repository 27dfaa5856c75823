"""What carries the packets: ZeroMQ, or a serial line."""
