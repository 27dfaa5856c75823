"""`hil identify`: a vehicle's parameters, from what its sensors read and its wheels were told.

Three fits follow one another, each of one physical law: kinematics.py, body.py and wheels.py.
None uses the plant's dynamics or the flight software's, so the emulator is a fair test of them.
"""
