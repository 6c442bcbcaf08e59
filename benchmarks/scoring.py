"""How a result is held against the burn that was simulated, and how many results are summed up."""

import numpy as np

from burnfit.basics.gpstime import from_datetime

QUANTITIES = ("start", "end", "epoch", "radial", "along", "cross")


def scored(found, burn) -> dict:
    """Return the errors and sigmas of the QUANTITIES, and whether each lies in its 99 % interval.

    They are given only if the burn was found once. Of its solutions, the one nearest to the true epoch is
    scored. A start or an end that the result does not state is NaN.
    """
    row = {"size": burn.size, "duration": burn.duration, "found": len(found)}
    if len(found) != 1:
        return row
    (listed,) = found
    solution = listed
    for other in listed.alternatives:
        is_elsewhere = not listed.intervals_99.epoch[0] <= other.epoch <= listed.intervals_99.epoch[1]
        if is_elsewhere and _seconds_off(other, burn) < _seconds_off(solution, burn):
            solution = other

    start, end = (listed.start, listed.end) if solution is listed else (None, None)
    values = [*map(_seconds, (start, end, solution.epoch)), *solution.dv_rac_mm_s]
    truths = np.array([burn.start, burn.end, burn.epoch, *(burn.dv * 1e3)])
    edge_sigmas = [listed.start_sigma_s if start else np.nan, listed.end_sigma_s if end else np.nan]
    intervals = solution.intervals_99
    times = [list(map(_seconds, pair)) for pair in (intervals.start, intervals.end, intervals.epoch)]
    low, high = np.transpose([*times, *intervals.dv_rac_mm_s])
    return row | {
        "shape": listed.shape,
        "probability": listed.probability,
        "alternative": solution is not listed,
        "errors": (values - truths).tolist(),
        "sigmas": [*edge_sigmas, solution.epoch_sigma_s, *solution.dv_rac_sigma_mm_s],
        "inside": ((low <= truths) & (truths <= high)).tolist(),
    }


def is_inside(row: dict) -> bool:
    """Whether the burn was found once, with every true value inside its 99 % interval."""
    return all(row.get("inside", [False]))


def shares(rows: list[dict]) -> tuple[float, float]:
    """Return the shares of the stated values that lie within one sigma, and within the 99 % interval."""
    errors, sigmas, inside = _columns(rows)
    stated = np.isfinite(errors)
    return float(np.mean((np.abs(errors) <= sigmas)[stated])), float(np.mean(inside[stated]))


def show_shares(title: str, rows: list[dict]) -> None:
    """Print one line: how many burns were found, and how often the truth lay within the stated limits."""
    errors, sigmas, inside = _columns(rows)
    within_sigma, within_interval = shares(rows)
    stated = np.isfinite(errors)
    each = " ".join(
        f"{np.mean(np.abs(errors[own, i]) <= sigmas[own, i]):4.0%}/{np.mean(inside[own, i]):4.0%}"
        if own.any()
        else f"{'':9}"
        for i, own in enumerate(stated.T)
    )
    print(f"{title:24}{len(errors):4d} of {len(rows):3d}  {within_sigma:6.1%} {within_interval:6.1%}  {each}")


def show_heading() -> None:
    """Print the heading of the lines that `show_shares` prints."""
    print(f"{'':24} found once  1 sigma   99 %  " + " ".join(f"{name:>9}" for name in QUANTITIES))


def show_medians(rows: list[dict]) -> None:
    """Print the median sigma and the median error of each quantity, in s and mm/s."""
    errors, sigmas, _ = _columns(rows)
    for title, values in (("median sigma", sigmas), ("median error", np.abs(errors))):
        medians = np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)
        print(f"{title:51}" + " ".join(f"{value:9.3g}" for value in medians))


def _columns(rows: list[dict]) -> list[np.ndarray]:
    found = [row for row in rows if "errors" in row]
    return [np.array([row[key] for row in found]).reshape(-1, 6) for key in ("errors", "sigmas", "inside")]


def _seconds(time) -> float:
    return np.nan if time is None else from_datetime(time)


def _seconds_off(solution, burn) -> float:
    return abs(from_datetime(solution.epoch) - burn.epoch)
