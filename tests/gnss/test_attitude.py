"""Against Orekit's attitude laws and RTKLIB's ocean loading."""

import numpy as np
import pyrtklib
import pytest

from burnfit.basics.gpstime import parse
from burnfit.errors import FileError
from burnfit.formats.blq import read_blq
from burnfit.formats.wrappers import read_text
from burnfit.gnss.attitude import block_name, x_axis
from burnfit.gnss.ocean_tides import ocean_loading
from burnfit_orbit.constants import GM_EARTH
from burnfit_orbit.frames import Sky, gcrf
from burnfit_orbit.jvm import date, orekit, vector
from burnfit_orbit.vectors import dot, unit
from tests.oracles import rtklib_time

EPOCH = parse("2016-02-13")


def flown(law, beta_deg, centre_deg, radius=2.656e7):
    """States 40 minutes either side of noon or midnight, the Sun, and Orekit's x axes."""
    times = EPOCH + np.arange(-2400.0, 2400, 120)
    sun = Sky(times[0], times[-1]).sun_and_moon(times)[0]
    toward, beta, rate = unit(sun[20]), np.radians(beta_deg), np.sqrt(GM_EARTH / radius**3)
    side = unit(np.cross([0, 0, 1], toward))
    noon = np.cos(beta) * toward - np.sin(beta) * np.cross(toward, side)
    side = np.cross(np.cos(beta) * np.cross(toward, side) + np.sin(beta) * toward, noon)
    tilt = np.radians(55)  # about the line to the Sun, so that the orbit is not near the equator
    noon, side = (
        v * np.cos(tilt) + np.cross(toward, v) * np.sin(tilt) + toward * (toward @ v) * (1 - np.cos(tilt))
        for v in (noon, side)
    )
    angle = (np.radians(centre_deg) + rate * (times - EPOCH))[:, None]
    cos, sin = np.cos(angle), np.sin(angle)
    states = radius * np.hstack([cos * noon + sin * side, rate * (cos * side - sin * noon)])
    motion = orekit("utils.PVCoordinates")(vector(states[0, :3]), vector(states[0, 3:]))
    orbit = orekit("orbits.CartesianOrbit")(motion, gcrf(), date(times[0]), GM_EARTH)
    body = orekit("bodies.CelestialBodyFactory").getSun()
    provider = law(date(EPOCH - 1e5), date(EPOCH + 1e5), body, gcrf())
    path = orekit("propagation.analytical.KeplerianPropagator")(orbit)
    turns = (provider.getAttitude(path, date(time), gcrf()).getRotation() for time in times)
    return states, sun, np.array([turn.applyInverseTo(vector([1, 0, 0])).toArray() for turn in turns])


@pytest.mark.parametrize(
    ("block", "name", "numbers", "beta", "centre"),
    [
        ("GPS-IIR-M", "GPSBlockIIR", (np.radians(0.2),), 0.5, 0),
        ("GPS-IIR-A", "GPSBlockIIR", (np.radians(0.2),), -0.5, 180),
        ("GPS-IIF", "GPSBlockIIF", (np.radians(0.11), 0.0), 1.5, 0),
        ("GPS-IIF", "GPSBlockIIF", (np.radians(0.11), 0.0), -3.0, 180),
        ("GLO-M", "Glonass", (np.radians(0.25),), 3.0, 180),
        ("BDS-2I", "BeidouIGSO", (), 1.5, 0),
    ],
)
def test_turns_agree_with_orekit_and_differ_from_yaw_steering(block, name, numbers, beta, centre):
    def law(*more):
        return orekit(f"gnss.attitude.{name}")(*numbers, *more)

    states, sun, theirs = flown(law, beta, centre)

    def worst_deg(block):
        return np.degrees(np.arccos(np.abs(dot(x_axis(states, sun, block), theirs)).clip(max=1))).max()

    # Orekit begins the noon turn of a IIF a minute apart from Kouba's formula.
    assert worst_deg(block) < (10 if (block, centre) == ("GPS-IIF", 0) else 5) and worst_deg("") > 20


def test_antex_and_the_metadata_name_blocks_alike():
    names = ["BLOCK IIR-M", "GLONASS-M", "BEIDOU-2I", "GALILEO-2", "QZSS", "QZSS-2I"]
    assert list(map(block_name, names)) == ["GPS-IIR-M", "GLO-M", "BDS-2I", "GAL-2", "QZS-1", "QZSS-2I"]


def test_ocean_loading_agrees_with_rtklib(data):
    (path,) = (data / "ocean-loading").iterdir()
    table, times = read_blq(str(path), read_text(str(path))).stations["BRMU"], EPOCH + np.arange(8) * 1e4
    place, coefficients, shift = (pyrtklib.Arr1Ddouble(size) for size in (3, 66, 3))
    place[0] = 6378137.0  # where x is up, y east and z north
    for index, value in enumerate(table.T.ravel()):
        coefficients[index] = value
    for time, ours in zip(times, ocean_loading(table, times), strict=True):
        pyrtklib.tidedisp(rtklib_time(time), place, 2, pyrtklib.erp_t(), coefficients, shift)
        assert ours == pytest.approx([shift[2], shift[1], shift[0]], abs=3e-4)


def test_a_damaged_blq_station_is_skipped_and_named():
    row = b"  .00100" * 11 + b"\n"
    loading = read_blq("a.blq", b"$$ END HEADER\n  abcd00XXX\n" + 6 * row + b"  EFGH\n" + 5 * row)
    assert list(loading.stations) == ["ABCD"] and "line 9: EFGH lacks" in loading.problems[0].reason
    with pytest.raises(FileError, match="no station"):
        read_blq("a.blq", b"$$ END HEADER\n")
