"""From a sensor packet to samples that the estimators may use."""
