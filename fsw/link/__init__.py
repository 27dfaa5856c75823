"""The link between the flight software and a device: a session, on a transport, in a protocol."""
