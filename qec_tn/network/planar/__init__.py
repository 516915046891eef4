"""Networks on a square lattice, which are contracted approximately by a boundary state."""
