"""Codes in two dimensions that are too large to contract exactly."""
