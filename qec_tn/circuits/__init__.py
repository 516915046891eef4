"""Stim circuits: reading them, placing noise in them, and following Paulis through them."""
