"""A satellite whose burn has no sure epoch is kept out of other programs' runs."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest
import yaml

import burnfit
from burnfit.errors import DoubtfulBurnWarning
from burnfit.formats.crx import format_crx, read_crx
from burnfit.results.exclusions import exclusions_of
from burnfit.results.types import Alternative, Intervals, OrbitChange, Result, Unresolved
from tests.helpers import maneuver

pytestmark = pytest.mark.filterwarnings("ignore::burnfit.errors.DoubtfulBurnWarning")


def intervals_around(epoch: datetime) -> Intervals:
    def pair(minutes: float) -> tuple[datetime, datetime]:
        return epoch + timedelta(minutes=minutes - 1), epoch + timedelta(minutes=minutes + 1)

    return Intervals(pair(0), pair(-5), pair(5), (99.0, 101.0), ((-1.0, 1.0), (-1.0, 1.0), (99.0, 101.0)))


LATER = datetime(2019, 4, 16, 6)
DOUBTFUL = maneuver(
    "C04",
    "2019-04-15T18:00:00",
    id="C04-2019-105",
    quality="doubtful",
    intervals_99=intervals_around(datetime(2019, 4, 15, 18)),
    alternatives=(Alternative(0.4, LATER, 1.0, (0, 0, -100), (1, 1, 1), 100, 1, intervals_around(LATER)),),
)
CHANGE = OrbitChange(-14400.0, 0.0, 0.0, 0.0, 0.18, 7000.0)
UNSPLIT = Unresolved("C07", datetime(2019, 4, 20), datetime(2019, 4, 21), "", orbit_change=CHANGE)
RESULT = Result((DOUBTFUL,), (UNSPLIT, replace(UNSPLIT, satellite="C08", orbit_change=None)))


def test_bernese_loses_the_observations_over_all_solutions_and_over_an_unsplit_window():
    with pytest.warns(DoubtfulBurnWarning, match="C07 is excluded"):
        text = burnfit.export(RESULT, "crx")
    assert text.splitlines()[6:10] == [
        "  404         0         0       2019 04 15 18 00 00",
        "  404         3         2       2019 04 15 17 54 00  2019 04 16 06 06 00",
        "  407         3         2       2019 04 20 00 00 00  2019 04 21 00 00 00",
        "",
    ]
    assert len(read_crx("x", text)) == 1


@pytest.mark.parametrize(("name", "empty"), [("crx", format_crx([])), ("gamit", "")])
def test_merging_twice_adds_the_exclusions_once(tmp_path, name, empty):
    path = tmp_path / "file"
    path.write_text(empty)
    once = burnfit.export(RESULT, name, merge=path, out=path)
    assert once.count("404         3") + once.count(" 2019 106 C04") == 1
    assert burnfit.export(RESULT, name, merge=path) == once


def test_gamit_and_ginan_exclude_each_day_that_a_span_reaches_into(tmp_path):
    rows = [line for line in burnfit.export(RESULT, "gamit").splitlines() if line.startswith(" ")]
    assert rows == [" 2019 105 C04", " 2019 106 C04", " 2019 110 C07"]
    burnfit.export(RESULT, "ginan", out=tmp_path)
    files = {path.stem: yaml.safe_load(path.read_text())["satellite_options"] for path in tmp_path.iterdir()}
    assert files == {
        "burns_2019-04-15": {"C04": {"exclude": True}},
        "burns_2019-04-16": {"C04": {"exclude": True}},
        "burns_2019-04-20": {"C07": {"exclude": True}},
    }


@pytest.mark.parametrize(("day", "names"), [("2019-04-16", "C04"), ("2019-04-20", "C07"), ("2019-04-21", "")])
def test_a_day_that_holds_only_an_alternative_solution_still_excludes_the_satellite(day, names):
    assert burnfit.export(RESULT, "rtklib", start=day, end=day).endswith(f"pos1-exclsats={names}\n")


def test_a_doubtful_burn_of_an_earlier_release_is_excluded_over_three_sigmas():
    old = replace(DOUBTFUL, intervals_99=None, alternatives=(), epoch_sigma_s=3600.0)
    (span,) = exclusions_of(Result((old,)))
    assert (span.start, span.end) == (datetime(2019, 4, 15, 15), datetime(2019, 4, 15, 21))
