"""Each detector's first alarm on the added burns, against their true starts."""

import csv

import burnfit
from benchmarks.common import data
from burnfit.basics.gpstime import from_datetime, parse
from burnfit.detectors.names import METHODS


def main() -> None:
    alarms = [
        alarm for alarm in burnfit.detect(data("added-burns-2016")).detections if alarm.kind == "maneuver"
    ]
    print("Minutes after the true start: the start that is reported / when the alarm is raised")
    for row in csv.DictReader(data("expected.csv").open()):
        for method in METHODS if row["case"] == "added-burns-2016" else ():
            first = min(
                (a for a in alarms if (a.satellite, a.method) == (row["satellite"], method)),
                key=lambda a: a.raised,
                default=None,
            )
            delays = (
                [f"{(from_datetime(t) - parse(row['start'])) / 60:+.1f}" for t in (first.start, first.raised)]
                if first
                else ["none"]
            )
            print(f"{row['satellite']} {method:17}{' / '.join(delays)}")


if __name__ == "__main__":
    main()
