"""The exact chances of the detectors and observables of a circuit."""
