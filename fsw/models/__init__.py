"""The on-board models: the rigid body, the orbit and the Sun, and the geomagnetic field."""
