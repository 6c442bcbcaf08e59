"""OCM, GROOPS, Ginan and RTKLIB."""

import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import yaml

import burnfit
from benchmarks import rtklib_positions
from burnfit.basics.gpstime import from_datetime, parse
from burnfit.results.types import Result
from burnfit_orbit.frames import gcrf, itrf
from burnfit_orbit.jvm import date, java, orekit, vector
from burnfit_orbit.propagation import KnownForces, propagator
from tests.helpers import maneuver


def flown_by_orekit(path):
    """From the message's first state, with its thrust and its sphere. Also the message."""
    parser = orekit("files.ccsds.ndm.ParserBuilder")().buildOcmParser()
    ocm = parser.parseMessage(orekit("data.DataSource")(java("java.io.File")(str(path)))).getData()
    first, craft = ocm.getTrajectoryBlocks().get(0).getCoordinates().get(0), ocm.getPhysicBlock()
    state = np.array([*first.getPosition().toArray(), *first.getVelocity().toArray()])
    model = propagator(first.getDate().durationFrom(date(0)), state, KnownForces())
    frame = orekit("attitudes.LofOffset")(gcrf(), orekit("frames.LOFType").QSW)
    for burn in (burn for block in ocm.getManeuverBlocks() for burn in block.getManeuvers()):
        thrust = craft.getWetMass() * burn.getAcceleration().getNorm()
        given = burn.getDate(), burn.getDuration(), thrust, 1e9, frame, burn.getDv().normalize()
        model.addForceModel(orekit("forces.maneuvers.ConstantThrustManeuver")(*given))
    sphere = orekit("forces.radiation.IsotropicRadiationSingleCoefficient")(
        craft.getSrpConstantArea(), craft.getSrpCoefficient()
    )
    sun, earth = (
        orekit("bodies.CelestialBodyFactory").getSun(),
        orekit("bodies.OneAxisEllipsoid")(6378137.0, 0.0, itrf()),
    )
    model.addForceModel(orekit("forces.radiation.SolarRadiationPressure")(sun, earth, sphere))
    return model, ocm


@pytest.mark.parametrize("folder", ["g25_out", "added_burns_out"])
def test_orekit_flies_the_ocm_to_our_orbit_six_hours_on(folder, request, tmp_path):
    result = burnfit.load(request.getfixturevalue(folder))
    burnfit.export(result, "ocm", out=tmp_path)
    for burn in result.maneuvers:
        model, ocm = flown_by_orekit(next(tmp_path.glob(f"{burn.satellite}*.ocm")))
        elapsed, *position = burn.state.onward[-1]
        time = from_datetime(burn.state.epoch) + elapsed
        assert abs(time - from_datetime(burn.epoch) - 21600) < 1
        assert model.propagate(date(time)).getPosition(gcrf()).distance(vector(position)) < 0.1
        stretch = ocm.getManeuverBlocks().get(0).getManeuvers().get(0)
        assert stretch.getDvMagSigma() == pytest.approx(burn.dv_sigma_mm_s / burn.dv_mm_s, rel=1e-3)


def test_an_unwatched_burn_of_an_older_result_is_an_impulse_in_the_ocm(simulated_out, tmp_path):
    (burn,) = burnfit.load(simulated_out).maneuvers
    bare = replace(burn, start=None, end=None, profile=(), state=replace(burn.state, onward=()))
    burnfit.export(Result((bare,)), "ocm", out=tmp_path / "a.ocm")
    parser = orekit("files.ccsds.ndm.ParserBuilder")().buildOcmParser()
    ocm = parser.parseMessage(orekit("data.DataSource")(java("java.io.File")(str(tmp_path / "a.ocm"))))
    impulse = ocm.getData().getManeuverBlocks().get(0).getManeuvers().get(0)
    assert impulse.getDuration() == 0 and impulse.getDv().getY() == pytest.approx(-0.15, abs=1e-3)


def lasting(burn, seconds):
    half = timedelta(seconds=seconds / 2)
    return replace(burn, start=burn.epoch - half, end=burn.epoch + half)


def instrument(path):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    rows = np.array([line.split() for line in lines[3:]], float)
    assert lines[0] == "groops instrument version=20200123" and int(lines[2]) == len(rows)
    return lines[1], (rows[:, 0] - 44244) * 86400, rows[:, 1:]


@pytest.mark.parametrize("seconds", [0, 14, 229])
def test_groops_gets_the_epoch_and_a_day_of_thrust_with_its_sum_and_centre(tmp_path, seconds):
    burnfit.export(Result((lasting(maneuver(), seconds),)), "groops", out=tmp_path / "out")
    (kind, times, thrust), (pulse_kind, pulses, _) = map(instrument, sorted((tmp_path / "out").iterdir()))
    assert (kind, pulse_kind, len(times)) == ("-8 1", "-2 1", 1441)
    assert thrust.sum(axis=0) * 60e3 == pytest.approx([-137.6, 2.3, 0.1], abs=1e-2)
    centres = [np.average(times, weights=thrust[:, 0]), *pulses]
    assert centres == pytest.approx([parse("2011-04-05T17:51:24")] * 2, abs=0.01)


def test_ginan_gets_pulses_through_each_days_thrust_and_excludes_a_doubtful_burn():
    burns = (
        lasting(maneuver(), 229),
        lasting(maneuver("E11", "2011-04-05T23:59:50"), 60),
        maneuver("C04", quality="doubtful"),
    )
    with pytest.warns(UserWarning, match="doubtful"):
        first, second = (
            day["satellite_options"] for day in yaml.safe_load_all(burnfit.export(Result(burns), "ginan"))
        )
    pulses = first["G18"]["orbit_propagation"]["pseudo_pulses"]
    assert (
        pulses["enable"]
        and pulses["epochs"] == list(range(64140, 64411, 30))
        and pulses["vel_process_noise"] > 0.1
    )
    assert first["C04"] == {"exclude": True} and list(second) == ["E11"]
    assert second["E11"]["orbit_propagation"]["pseudo_pulses"]["epochs"] == [0, 30]


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB's rnx2rtkp is not installed")
def test_rtklib_leaves_out_the_satellites_of_the_chosen_days(simulated, tmp_path):
    result = Result((maneuver("G28", "2016-02-13T03:00"), maneuver("G05", "2016-02-20T00:00")))
    line = burnfit.export(result, "rtklib", start="2016-044", end="2016-044")
    files = [next(simulated.glob("SIN1*")), *simulated.glob("*MN.rnx")]
    every, fewer = (
        rtklib_positions.positions(tmp_path, files, f"pos1-sateph=brdc\n{more}")[:, 4] for more in ("", line)
    )
    assert line == "pos1-exclsats=G28\n" and max(every - fewer) == 1
