"""The flight software's process: the loop around the step, and the program that starts it."""
