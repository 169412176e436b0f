"""From levels to curves: curve sets, calibration and interpolation."""
