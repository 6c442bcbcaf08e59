"""RTKLIB, through pyrtklib, in burnfit's units."""

import numpy as np
import pyrtklib

_UNIX_TO_GPS_S = 315964800


def rtklib_time(seconds: float):
    return pyrtklib.gpst2time(int(seconds // 604800), float(seconds % 604800))


def rtklib_seconds(time) -> float:
    return time.time - _UNIX_TO_GPS_S + time.sec


def rtklib_name(number: int) -> str:
    return f"G{number:02d}" if number <= 32 else f"R{number - 32:02d}" if number <= 59 else "?"


def rtklib_sp3(path, satellites) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each GPS or GLONASS satellite's times and positions."""
    navigation = pyrtklib.nav_t()
    pyrtklib.readsp3(str(path), navigation, 0)
    epochs = [navigation.peph[index] for index in range(navigation.ne)]
    found = {}
    for name in satellites:
        row = int(name[1:]) - 1 + 32 * (name[0] == "R")
        positions = np.array([[epoch.pos[row, axis] for axis in range(3)] for epoch in epochs]).reshape(-1, 3)
        if (given := positions.any(axis=1)).any():
            found[name] = np.array([rtklib_seconds(epoch.time) for epoch in epochs])[given], positions[given]
    return found
