"""The detectors, and the kinds of alarm that they raise."""

METHODS = ("pseudorange", "forward-backward", "phase-velocity", "network")
MANEUVER, WEAK, STRONG, STATION = "maneuver", "weak-anomaly", "strong-anomaly", "station-anomaly"
