"""A strata table's column of sizes, as numbers."""

from decimal import Decimal
from typing import Any

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.reading.base import Reader
from dpci_cli.reading.values import Notation, has_number_labels, read_value
from dpci_cli.spelling import option


def whole(number: float) -> float:
    """A size that was stored inexactly, such as 88.9999999999998, as the whole number that it is."""
    return float(round(number)) if abs(number - round(number)) <= 1e-6 * number else number


def read_sizes(reader: Reader, position: int, cells: list[Any], problems: list[str], rates: bool = False) -> Floats:
    """Whole numbers, or sampling rates, under the one decimal mark that gives such a reading."""
    where = f"'{reader.columns[position]}' in {reader.name}"
    if has_number_labels(reader.labels.get(position, {})):
        problems.append(
            f"{where} has labels that are numbers. Choose with {option('value_labels', 'labels')} or codes."
        )
    if position in reader.merged:
        problems.append(f"{where} has a cell that is merged across rows. Give each stratum its own size.")
    if set(map(type, cells)) == {bytes} and all(map(bytes.isdigit, cells)):
        return np.array(list(map(float, cells)))
    notation = reader.notation
    readings = {mark: _numbers(cells, mark) for mark in notation.decimal or ".,"}
    sound = {
        mark: numbers
        for mark, numbers in readings.items()
        if (numbers % 1 == 0).all() or (rates and ((numbers > 0) & (numbers <= 1)).all())
    }
    # Between commas, 120,000 is thousands, and 120.500 is never taken for thousands unasked.
    has_points = "." in sound and any("." in (read_value(cell).text or "") for cell in cells)
    if notation.point_is_usual and not notation.decimal and not has_points:
        sound.pop(",", None)
    if len(sound) > 1 and (sound["."] != sound[","]).any():
        problems.append(
            f"{where} reads in two ways. Say which is the decimal mark: "
            f"{option('decimal', '.')} or {option('decimal', ',')}"
        )
    if sound:
        return next(iter(sound.values()))
    numbers = min(readings.values(), key=lambda each: np.isnan(each).sum())
    row = int(np.flatnonzero(numbers % 1 != 0)[0])
    text = read_value(cells[row]).text
    if rates and 0 < numbers[row] < 1 and (numbers > 1).any():
        problems.append(f"{where} mixes sampling rates with counts. Give a count for every stratum.")
    elif not text:
        problems.append(f"{where} is empty in row {row + 1} below the header. Fill it in, or remove the row.")
    else:
        problems.append(
            f"{where} holds '{text}' in row {row + 1} below the header, which is not a whole number. "
            f"Correct or remove that row; if points separate thousands, add {option('decimal', ',')}"
        )
    return numbers


def _numbers(cells: list[Any], mark: str) -> Floats:
    numbers = [read_value(cell, Notation(mark)).number for cell in cells]
    return np.array([np.nan if n is None or abs(n) > Decimal("1e300") else whole(float(n)) for n in numbers])
