"""The kinds of value that keywords take."""

import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol


class Frame(Protocol):
    """A pandas or Polars DataFrame, or an Arrow table."""

    @property
    def columns(self) -> Any: ...


class Released(Protocol):
    """What `interval` returns."""

    @property
    def release_id(self) -> str: ...


File = str | os.PathLike[str]
Files = File | Sequence[File]
Earlier = File | Released | Mapping[str, Released]  # a release or a batch, or its JSON
Number = float | str | Fraction | Decimal  # as text it may be a fraction, such as "1/152"
Numbers = Number | Iterable[Number]
NumbersByValue = Mapping[Any, Number]  # for each value of a column
Texts = str | Iterable[str]
Values = str | float | Iterable[str | float]
# One list, a list for each way of a table, or lists by the name of their column.
Lists = Values | Iterable[Values] | Mapping[str, Values]
# The name of a column, or the names of its groups by their codes.
Labels = Mapping[str, str | Mapping[Any, str]]
