"""The pass with bounds checking on: `make bounds`. Without it, these tests would show nothing."""

import numba

collect_ignore_glob = [] if numba.config.BOUNDSCHECK else ["*"]
