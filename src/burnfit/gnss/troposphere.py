"""Tropospheric delay: Saastamoinen's zenith delay for a standard atmosphere, and Niell's mapping."""

import numpy as np

from burnfit.basics import gpstime

# Niell (1996), Tables 3 and 4: a, b and c at the latitudes 15° to 75°.
_LATITUDES = np.radians([15, 30, 45, 60, 75])
_DRY_MEAN = [
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
]
_DRY_AMPLITUDE = [
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
]
_WET = [
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
]
_HEIGHT = (2.53e-5, 5.49e-3, 1.14e-3)
_COLDEST_DAY = gpstime.from_day_of_year(2000, 28)
_LOWEST_SINE = 0.03


def zenith_delays(latitude: float, height: float) -> tuple[float, float]:
    """The hydrostatic delay and a typical wet one, m."""
    height = _on_the_ground(height)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height) ** 5.2568
    dry = 0.0022768 * pressure_hpa / (1 - 0.00266 * np.cos(2 * latitude) - 2.8e-7 * height)
    return dry, (0.05 + 0.2 * np.cos(latitude) ** 4) * np.exp(-height / 2000)


def mapping(
    latitude: float, height: float, time: float, sin_elevation: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The hydrostatic and the wet mapping function, and Chen and Herring's for gradients."""

    def here(table: list[tuple[float, float, float, float, float]]) -> np.ndarray:
        return np.array([np.interp(abs(latitude), _LATITUDES, row) for row in table])

    def fraction(a: float, b: float, c: float) -> np.ndarray:
        return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))

    sine = np.maximum(sin_elevation, _LOWEST_SINE)
    season = np.cos(2 * np.pi * ((time - _COLDEST_DAY) // gpstime.DAY) / 365.25) * np.sign(latitude)
    dry = fraction(*(here(_DRY_MEAN) - season * here(_DRY_AMPLITUDE)))
    dry += (1 / sine - fraction(*_HEIGHT)) * _on_the_ground(height) / 1e3
    # The gradient's function is divided by cos(elevation): it multiplies the line of sight's components.
    return dry, fraction(*here(_WET)), 1 / (sine**2 + 0.0032)


def _on_the_ground(height: float) -> float:
    """A position that is still being sought can lie anywhere."""
    return min(max(height, -500.0), 9000.0)
