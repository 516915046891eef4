"""Several rounds of noise and correction."""
