"""Flying one run, in one loop or in two processes.

This package is not `hil.run`, which is the name of a function of the API.
"""
