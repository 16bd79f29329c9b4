"""How times are spaced: the step, the gaps, the times that follow, and how to print them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kfcore.arrays import Indices

Times = NDArray[Any]

HOUR = np.timedelta64(60, "m")
# Decimal years are rounded, and months differ in length by a tenth.
FLOAT_STEP_TOLERANCE = 0.15
# In weekdays. The longest regular market holidays last about seven.
LONGEST_HOLIDAY = 10


@dataclass(frozen=True)
class Spacing:
    """Ascending times that lie on a regular grid, perhaps with gaps."""

    strides: Indices
    """Grid steps from each time to the next: 1 where nothing is skipped."""
    advance: Callable[[Indices, Indices], Times]
    """The times that lie so many steps after these rows."""
    holes: tuple[int, ...] = ()
    """The rows of business-day data after which more is absent than holidays explain."""

    @property
    def even(self) -> bool:
        return bool((self.strides == 1).all())


def future_times(time: Times | None, steps: int) -> Times | None:
    """The next `steps` times, or None if there are no times or they are irregular."""
    if time is None:
        return None
    spacing = find_spacing(time)
    if spacing is None or not spacing.even:
        return None
    return spacing.advance(np.full(steps, len(time) - 1), np.arange(1, steps + 1))


def format_times(time: Times) -> list[str]:
    """Times as text. Dates keep their day, and show only as much of the clock as they use."""
    if time.dtype.kind == "M":
        return [str(text) for text in np.datetime_as_string(coarsest(time)).tolist()]
    if time.dtype.kind == "f":
        return [repr(value).removesuffix(".0") for value in time.tolist()]
    return [str(value) for value in time]


def spacing_note(time: Times | None) -> str | None:
    """A sentence on where times fail to ascend evenly, or None if they do."""
    if time is None or len(time) < 2 or time.dtype.kind not in "Miuf":
        return None
    if not np.isfinite(time).all():
        return "some times are missing; rows are taken as evenly spaced, in the order given"
    faults = time[1:] <= time[:-1]
    complaint = "do not ascend"
    if not faults.any():
        spacing = find_spacing(time)
        if spacing is not None and spacing.even:
            return _holes_note(time, spacing.holes) if spacing.holes else None
        gaps = np.diff(time) if spacing is None else spacing.strides
        faults = gaps != np.sort(gaps)[(len(gaps) - 1) // 2]
        complaint = "are not evenly spaced"
    row = int(np.argmax(faults))
    earlier, later = format_times(time[row : row + 2])
    return (
        f"times {complaint} ({later} follows {earlier}); "
        "rows are taken as evenly spaced, in the order given"
    )


def _holes_note(time: Times, holes: tuple[int, ...]) -> str:
    rows, days = np.array(holes), time.astype("datetime64[D]")
    absent = np.busday_count(days[rows], days[rows + 1]) - 1
    row = rows[np.argmax(absent)]
    earlier, later = format_times(time[row : row + 2])
    others = f" (the longest of {len(holes)} such holes)" if len(holes) > 1 else ""
    return (
        f"{absent.max()} weekdays are absent between {earlier} and {later}{others}, too many for "
        "holidays; the rows on either side are taken as one step apart, unless those days are "
        "added with missing values"
    )


def coarsest(time: Times) -> Times:
    """The same dates in days, or else in the largest unit of the clock that holds them."""
    if np.datetime_data(time.dtype)[0] not in ("Y", "M", "generic"):
        for unit in "D", "m", "s", "ms", "us":
            rounded = time.astype(f"datetime64[{unit}]")
            if ((rounded == time) | np.isnat(time)).all():
                return rounded
    return time


def find_spacing(time: Times, local_clock: bool = True) -> Spacing | None:
    """The grid of these times. On a local clock, a daylight-saving change is one step."""
    if len(time) < 2 or time.dtype.kind not in "Miuf" or not np.isfinite(time).all():
        return None
    if time.dtype.kind == "f":
        return _float_spacing(time.astype(np.float64))
    if time.dtype.kind == "M" and (calendar := _month_spacing(time) or _business_spacing(time)):
        return calendar
    gaps = np.diff(time.astype(np.int64) if time.dtype.kind in "iu" else time)
    if local_clock and (changes := clock_changes(time)).any():
        gaps = gaps - changes * HOUR
    strides = _strides(gaps.astype(np.int64))
    if strides is None:
        return None
    return Spacing(strides, lambda rows, steps: time[rows] + steps * gaps.min())


def clock_changes(time: Times) -> Indices:
    """Between each time and the next: -1 where clocks went back an hour, 1 forward, else 0."""
    changes = np.zeros(max(len(time) - 1, 0), dtype=np.int64)
    if len(time) < 3 or time.dtype.kind != "M" or np.datetime_data(time.dtype)[0] in "YMWD":
        return changes
    gaps = np.diff(time)
    step = np.sort(gaps)[len(gaps) // 2]
    if step.astype(np.int64) <= 0 or step > HOUR:
        return changes
    for row in np.flatnonzero(abs(gaps - step) == HOUR):
        due = (time[row] + step).astype("datetime64[s]").item()
        # Outside years 1 to 9999 numpy gives an integer.
        if isinstance(due, int) or due.isoweekday() != 7 or due.minute or due.second:
            continue
        if gaps[row] < step and due.hour in (2, 3, 4) and due.month in (3, 4, 9, 10, 11):
            changes[row] = -1
        elif gaps[row] > step and due.hour in (1, 2, 3) and _clocks_go_forward(due.month, due.day):
            changes[row] = 1
    return changes


def _clocks_go_forward(month: int, day: int) -> bool:
    return (3, 8) <= (month, day) <= (4, 7) or (9, 24) <= (month, day) <= (10, 7)


def _strides(gaps: Indices) -> Indices | None:
    step = gaps.min()
    if step <= 0 or (gaps % step).any():
        return None
    return _unless_sparse(gaps // step)


def _unless_sparse(strides: Indices) -> Indices | None:
    """Any whole numbers lie on some grid; it is the series' own only if it is well filled."""
    return strides if (strides == 1).mean() >= 0.5 or strides.mean() <= 3 else None


def _float_spacing(time: Times) -> Spacing | None:
    if np.abs(time).max() > 1e150:
        return None
    gaps = np.diff(time)
    if gaps.min() <= gaps.max() * 1e-12:
        return None
    step = gaps[gaps < 1.5 * gaps.min()].mean()
    strides = np.rint(gaps / step).astype(np.int64)
    if np.abs(gaps / step - strides).max() > FLOAT_STEP_TOLERANCE:
        return None
    if _unless_sparse(strides) is None:
        return None
    step = (time[-1] - time[0]) / strides.sum(dtype=np.float64)
    # Rounding keeps 0.1 + 0.2 from being printed with 17 digits.
    digits = min(8 - int(np.floor(np.log10(step))), 150)
    return Spacing(strides, lambda rows, steps: np.round(time[rows] + steps * step, digits))


def _days_and_clock(time: Times) -> tuple[Times, Any] | None:
    """The days, and the time of day if all share one."""
    days = time.astype("datetime64[D]")
    clock = time - days
    return (days, clock[0]) if (clock == clock[0]).all() else None


def _month_spacing(time: Times) -> Spacing | None:
    months = time.astype("datetime64[M]")
    strides = _strides(np.diff(months).astype(np.int64))
    if strides is None or (split := _days_and_clock(time)) is None:
        return None
    days, clock = split
    step = np.diff(months).min()
    into_month = (days - _first_day(months)).max()
    rules: list[Callable[[Times], Times]] = [
        _last_day,
        lambda month: np.minimum(_first_day(month) + into_month, _last_day(month)),
    ]
    # Two dates a day or a week apart can be the first or last working days of their months.
    if len(time) > 2:
        rules.append(lambda month: np.busday_offset(_last_day(month), 0, roll="backward"))
        rules.append(lambda month: np.busday_offset(_first_day(month), 0, roll="forward"))
    day_of = next((rule for rule in rules if (rule(months) == days).all()), None)
    if day_of is None:
        return None
    return Spacing(
        strides,
        lambda rows, steps: (day_of(months[rows] + steps * step) + clock).astype(time.dtype),
    )


def _first_day(months: Times) -> Times:
    return months.astype("datetime64[D]")


def _last_day(months: Times) -> Times:
    return _first_day(months + np.timedelta64(1, "M")) - np.timedelta64(1, "D")


def _business_spacing(time: Times) -> Spacing | None:
    """Weekdays that pass over a weekend. A weekday left out is a holiday, not a gap."""
    if (split := _days_and_clock(time)) is None:
        return None
    days, clock = split
    if not np.is_busday(days).all():
        return None
    gaps = np.busday_count(days[:-1], days[1:])
    passes_weekend = (np.diff(days).astype(np.int64) > gaps).any()
    if not passes_weekend or gaps.min() < 1 or (gaps == 1).mean() < 0.5:
        return None
    return Spacing(
        np.ones_like(gaps),
        lambda rows, steps: (np.busday_offset(days[rows], steps) + clock).astype(time.dtype),
        tuple(np.flatnonzero(gaps - 1 > LONGEST_HOLIDAY).tolist()),
    )
