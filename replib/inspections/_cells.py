"""What the cells of a log mean: numbers, dates, states and flags."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from .. import _checks
from .._checks import Floats, ModelError
from ._files import key, some_rows, tidy

MAX_STATES = 500
_BLANK = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "–", "—", "?"}
_YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "replaced"}
_NO = {"0", "0.0", "0,0", "false", "f", "no", "n"}
_DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": 30.4375, "quarter": 91.3125, "year": 365.25}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
_YEAR_LAST = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})(?!\d)")


class Column:
    """A column whose distinct spellings are each read once."""

    def __init__(self, cells: pd.Series, decimal: str | None) -> None:
        self.name, self.rows, self._decimal = cells.name, cells.index, decimal
        self.codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        self.cells = list(distinct)
        self.texts = [key(cell) for cell in self.cells]

    def read(self, meaning: Callable[[Any, str], Any]) -> np.typing.NDArray[Any]:
        """Apply `meaning` to each cell and its key. Its ValueError becomes one that names rows."""
        values = []
        for code, (cell, text) in enumerate(zip(self.cells, self.texts)):
            try:
                values.append(meaning(cell, text))
            except (ValueError, OverflowError) as error:
                rows = some_rows(self.rows[self.codes == code])
                raise ModelError(f"{self.name} in {rows} is {tidy(cell)!r:.60}: {error}") from None
        return np.array(values)[self.codes]

    def number(self, cell: Any, text: str) -> float | None:
        """The number in a cell, or None if it holds something else."""
        if _GROUPED.fullmatch(text):
            text = re.sub("[ '’]", "", text)
        if isinstance(cell, str) and self._decimal:
            thousands = re.escape("," if self._decimal == "." else ".")
            text = re.sub(rf"(?<=\d){thousands}(?=\d{{3}}(?!\d))", "", text)
        elif isinstance(cell, str) and _THOUSANDS.fullmatch(text):
            raise ValueError("its mark may set off decimals or thousands; pass decimal='.' or ','")
        if not _NUMBER.fullmatch(text):
            return None
        value = float(text.replace(",", "."))
        return value if math.isfinite(value) else None


def is_blank(text: str) -> bool:
    """Whether a cell's key says that nothing was recorded."""
    return text in _BLANK


def flags(column: Column) -> _checks.Bools:
    """Yes or no in each row. A blank is no."""

    def meaning(cell: Any, text: str) -> bool:
        if text not in _YES and text not in _NO and not is_blank(text):
            raise ValueError("write 1 or yes for a replacement, and 0, no or nothing otherwise")
        return text in _YES

    return column.read(meaning)


def scale(columns: Sequence[Column], given: Sequence[Any] | None) -> tuple[Any, ...]:
    """The labels of the states, from best to worst."""
    if given is not None:
        _checks.limit_size("states", given, MAX_STATES)
        if isinstance(given, str | set | frozenset) or not np.iterable(given):
            raise ModelError("states must list the states from best to worst, such as range(4)")
        labels = tuple(label.item() if isinstance(label, np.generic) else label for label in given)
        if not labels or len(set(map(key, labels))) < len(labels):
            raise ModelError(f"states must name each state once; it is {labels!r:.200}")
        return labels

    def meaning(column: Column, cell: Any, text: str) -> float:
        value = math.nan if is_blank(text) else column.number(cell, text)
        if value is None:
            raise ValueError("that is no number, so list the labels from best to worst in states=")
        return value

    seen = np.concatenate([column.read(partial(meaning, column)) for column in columns])
    seen = np.unique(seen[~np.isnan(seen)])
    if not len(seen):
        raise ModelError(f"{columns[0].name} is blank in every row")
    whole = (seen == seen.round()).all()
    if (np.ptp(seen) + 1 if whole else len(seen)) > MAX_STATES:
        raise ModelError(
            f"{columns[0].name} runs from {seen[0]:g} to {seen[-1]:g}, and the limit is "
            f"{MAX_STATES} states: group the readings into classes, or list the classes in states="
        )
    return tuple(range(int(seen[0]), int(seen[-1]) + 1) if whole else seen.tolist())


def states(column: Column, labels: Sequence[Any]) -> _checks.Ints:
    """The position of each row's state on the scale, or -1 for a blank."""
    by_text = {key(label): i for i, label in enumerate(labels)}
    by_number = {
        float(text): i for text, i in by_text.items() if re.fullmatch(r"-?\d+\.?\d*", text)
    }

    def meaning(cell: Any, text: str) -> int:
        if text in by_text or is_blank(text):
            return by_text.get(text, -1)
        number = column.number(cell, text)
        if number is None or number not in by_number:
            raise ValueError(f"that is not among the states {list(labels)!s:.200}")
        return by_number[number]

    return column.read(meaning)


def times(column: Column, period: float | str | None, dayfirst: bool | None) -> tuple[Floats, bool]:
    """Each row's time in periods, NaN for a blank; and whether the times are dates."""
    if not isinstance(period, str):
        length = 1.0 if period is None else _checks.positive("period", period)

        def count(cell: Any, text: str) -> float:
            value = math.nan if is_blank(text) else column.number(cell, text)
            if value is None or (
                period is None and re.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d)?", text)
            ):
                raise ValueError("if the times are dates, give period=, such as period='month'")
            return value / length

        return column.read(count), False

    days = _period_in_days(period)
    month_first = _month_first(column, dayfirst)
    return column.read(lambda cell, text: _day(text, days, month_first)) / days, True


def _period_in_days(period: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)? ?([a-z]+?)s?", key(period))
    if not match or match[2] not in _DAYS or float(match[1] or 1) == 0:
        raise ModelError(f"period is {period!r}: give one of {list(_DAYS)}, or such as '6 months'")
    return float(match[1] or 1) * _DAYS[match[2]]


def _month_first(column: Column, dayfirst: bool | None) -> bool | None:
    """The order of day and month, from the argument or from a date that allows only one."""
    if dayfirst is not None:
        return not dayfirst
    for match in filter(None, map(_YEAR_LAST.match, column.texts)):
        if len(match[3]) == 4 and max(int(match[1]), int(match[2])) > 12:
            return int(match[1]) <= 12
    return None


def _day(text: str, period_days: float, month_first: bool | None) -> float:
    """A date as a count of days."""
    if is_blank(text):
        return math.nan
    if re.fullmatch(r"\d{4}", text) and period_days >= _DAYS["year"]:
        text += "-01-01"
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"\d{8}", text):
        raise ValueError("period= names a length of time, so the times must be dates")
    try:
        moment = datetime.datetime.fromisoformat(text.upper())
    except ValueError:
        moment = _written_date(text, month_first)
    if moment.tzinfo:
        moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    return (moment - datetime.datetime(1970, 1, 1)) / datetime.timedelta(days=1)


def _written_date(text: str, month_first: bool | None) -> datetime.datetime:
    match = _YEAR_LAST.match(text)
    if match and month_first is None and int(match[1]) != int(match[2]):
        raise ValueError("the order of day and month is unclear; pass dayfirst=True or False")
    try:
        # Two defaults show up any part that the text leaves out.
        moment, other = (
            parser.parse(
                text,
                datetime.datetime(year, month, 1),
                dayfirst=bool(match) and not month_first,
                ignoretz=True,
            )
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError):
        raise ValueError("that is no date; the form 2024-01-31 is always read") from None
    if moment != other:
        raise ValueError("a date needs a year and a month")
    month = int(match[1] if month_first else match[2]) if match else None
    if re.match(r"\d{4}[./-]\d{1,2}\b", text):
        month = int(re.split(r"\D", text)[1])
    if month not in (None, moment.month):
        raise ValueError(
            "its day and month are not in the order of the other dates, or of dayfirst"
        )
    return moment
