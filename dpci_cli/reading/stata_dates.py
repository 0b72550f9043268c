"""Stata's dates and times: counts of periods since 1960, marked only by a display format."""

from bisect import bisect_right
from datetime import date, datetime, timedelta
from typing import Any

_DAYS = ("%td", "%d", "%tdD_m_Y", "%tdCCYY-NN-DD")
_CLOCKS = ("%tcHH:MM:SS", "%tcHH:MM")
_MONTHS = {"%tm": 1, "%tq": 3, "%th": 6}
PLAIN_FORMATS = (*_DAYS, *_CLOCKS, "%tc", "%tC")  # read as dates; with any other format a date keeps its number too
_EPOCH = datetime(1960, 1, 1)
# The years in which June, and those in which December, ended with a leap second.
_LEAP_JUNES = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAP_DECEMBERS = (*range(1972, 1980), 1987, 1989, 1990, 1995, 1998, 2005, 2008, 2016)
_AFTER_LEAPS = sorted(
    [*(datetime(year, 7, 1) for year in _LEAP_JUNES), *(datetime(year + 1, 1, 1) for year in _LEAP_DECEMBERS)]
)
_LEAP_STARTS = [(after - _EPOCH).total_seconds() + earlier for earlier, after in enumerate(_AFTER_LEAPS)]  # in %tC


def is_date(display: str) -> bool:
    return display.replace("%-", "%").startswith(("%td", "%d", "%tc", "%tC", "%tw", "%ty", *_MONTHS))


def date_text(number: object, display: str) -> str | None:
    if not isinstance(number, int | float) or number != number:
        return None
    unit = display.replace("%-", "%").replace("%d", "%td")[:3]
    try:
        if unit not in ("%tc", "%tC"):
            return _first_day(int(number), unit).isoformat()
        # %tC counts leap seconds. One of them reads as the second before it, and so stays in its own day.
        leaps = bisect_right(_LEAP_STARTS, number / 1000) if unit == "%tC" else 0
        moment = _EPOCH + timedelta(milliseconds=number, seconds=-leaps)
    except (OverflowError, ValueError):
        return str(number)
    text = moment.isoformat(" ", "microseconds")  # as Arrow spells the times of other formats
    return text[11:] if display in _CLOCKS else text


def _first_day(period: int, unit: str) -> date:
    if unit in _MONTHS:
        years, months = divmod(period * _MONTHS[unit], 12)
        return date(1960 + years, 1 + months, 1)
    if unit == "%tw":  # every year has 52, and the last is longer
        return date(1960 + period // 52, 1, 1) + timedelta(weeks=period % 52)
    return date(period, 1, 1) if unit == "%ty" else date(1960, 1, 1) + timedelta(period)


class DateLabels(dict[Any, str]):
    """Labels each number with its date, so that a condition can use either."""

    def __init__(self, display: str) -> None:
        super().__init__()
        self.display = display

    def get(self, number: object, default: Any = None) -> Any:
        return date_text(number, self.display) or default
