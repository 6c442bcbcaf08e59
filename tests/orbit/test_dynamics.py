import os
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest

from burnfit.basics.gpstime import DAY, parse
from burnfit_fitting.model import Burn
from burnfit_orbit import datafiles
from burnfit_orbit.dynamics import Dynamics, earth_orientation_status
from burnfit_orbit.empirical import ForcePriors
from burnfit_orbit.frames import Sky, gcrf, gravity_frame, itrf
from burnfit_orbit.jvm import ONE_AT_A_TIME, date, java, vector
from burnfit_orbit.propagation import KnownForces, propagate

EPOCH, STATE = parse("2016-02-13"), np.array([26560e3, 0, 0, 0, 2222.0, 3173.0])
TIMES = EPOCH + np.linspace(-DAY / 2, DAY, 40)


@pytest.mark.parametrize("offset", [-9000.0, 9000.0])
def test_the_linear_orbit_agrees_with_a_new_propagation_on_both_sides_of_the_epoch(offset):
    dynamics = Dynamics(EPOCH, STATE, TIMES[0], TIMES[-1], ForcePriors(1e-7, 1e-9, 1e-9, 1e-10))
    parameters, burns = (
        np.zeros(len(dynamics.sigmas)),
        [Burn(EPOCH + offset, 600.0, np.array([2e-4, 1e-4, -3e-4]))],
    )
    parameters[:6] = 0.3, 1, -1, 0, 1e-5, 0
    orbit = dynamics.orbit(parameters, burns)
    exact = propagate(EPOCH, STATE + parameters[:6], burns, dynamics.first, dynamics.last, KnownForces())(
        TIMES
    )
    assert np.abs(exact - dynamics.orbit(parameters * 0).inertial(TIMES)).max() > 10
    assert np.abs(orbit.inertial(TIMES) - exact)[:, :3].max() < 0.002


def test_interpolated_earth_rotation_agrees_with_orekit_to_a_millimetre():
    own = Sky(TIMES[0], TIMES[-1]).gcrf_to_itrf(TIMES + 123) @ STATE[:3]
    exact = [
        gcrf().getStaticTransformTo(itrf(), date(t + 123)).transformPosition(vector(STATE[:3])).toArray()
        for t in TIMES
    ]
    assert np.abs(own - np.array(exact)).max() < 0.001


def test_the_gravity_field_turns_with_the_earth_between_its_nodes():
    propagate(EPOCH, STATE, (), EPOCH, EPOCH + 60, KnownForces())
    for time in TIMES + 123:
        turn = gravity_frame().getStaticTransformTo(itrf(), date(time)).getRotation()
        assert turn.getAngle() < 1e-8


def test_a_propagation_does_not_depend_on_those_before_it():
    def flown(epoch):
        return propagate(epoch, STATE, (), epoch, epoch + DAY / 4, KnownForces())(np.array([epoch + DAY / 4]))

    first = flown(EPOCH + 123.4)
    for months in range(1, 13):
        flown(EPOCH + 777.7 + months * 40 * DAY)
    assert (flown(EPOCH + 123.4) == first).all()


def test_propagations_leave_no_classes_behind_in_the_jvm():
    def loaded_after(count):
        for _ in range(count):
            propagate(EPOCH, STATE, (), EPOCH, EPOCH + 2 * DAY, KnownForces())
        return (
            java("java.lang.management.ManagementFactory").getClassLoadingMXBean().getTotalLoadedClassCount()
        )

    warm = loaded_after(5)
    assert loaded_after(10) - warm < 10


def test_a_date_past_the_earth_orientation_table_is_known_to_be():
    assert earth_orientation_status(EPOCH, EPOCH) == "measured"
    assert earth_orientation_status(EPOCH, parse("2045-01-01")) == "missing"


def test_two_first_runs_at_once_share_one_whole_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BURNFIT_CACHE", str(tmp_path))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: datafiles.data_folder(), range(2))
    assert first == second and os.listdir(tmp_path) == [first.name] and len(os.listdir(first)) == 4


def test_a_cache_that_cannot_be_written_gives_way_to_a_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "home").write_text("not a folder")
    monkeypatch.setenv("BURNFIT_CACHE", str(tmp_path / "home" / "cache"))
    assert (datafiles.data_folder() / "finals2000A.all").is_file()


def test_no_thread_enters_java_while_another_is_there():
    state = np.array([26.56e6, 0, 0, 0, 2222.0, 3173.0])
    with ThreadPoolExecutor(1) as pool:
        with ONE_AT_A_TIME:
            waiting = pool.submit(propagate, 1.1e9, state, (), 1.1e9, 1.1e9 + 60, KnownForces())
            assert not wait([waiting], timeout=0.3).done
        assert waiting.result()(np.array([1.1e9]))[0] == pytest.approx(state, abs=1e-3)
