"""The detectors' numbers. Those of the published methods are the papers' values."""

from dataclasses import dataclass

METHODS = ("pseudorange", "forward-backward", "phase-velocity", "network")
MANEUVER, WEAK, STRONG, STATION = "maneuver", "weak-anomaly", "strong-anomaly", "station-anomaly"


@dataclass(frozen=True)
class DetectorSettings:
    """Counts are epochs of 30 s."""

    elevation_mask_deg: float = 10.0
    # Huang et al. 2018
    threshold_sigmas: float = 3.0
    refresh_s: float = 259200.0
    growth_epochs: int = 20
    anomaly_ratio: float = 3.0
    least_threshold_m: float = 2.3  # the smallest in their Table 1
    unlearnt_threshold_m: float = 30.0  # ours: above any code bias
    # Qin et al. 2019
    trend_epochs: int = 10
    # Miao et al. 2023
    deviation_epochs: int = 30
    deviation_m: float = 0.045  # theirs for C59
    c60_deviation_m: float = 0.02
    lasting_epochs: int = 10
    end_ratio: float = 0.1
    systems: str = "GRECJ"
    # The network detector
    network_sigmas: float = 4.0
    network_epochs: int = 4
    alone_epochs: int = 10
    patience_epochs: int = 40  # before a lasting step that does not evolve is put down to a clock
