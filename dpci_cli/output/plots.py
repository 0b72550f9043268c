"""What all plots share. matplotlib is an extra, so import this lazily."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dpci_cli.files import write_file

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")  # Okabe and Ito's, for colour-blind readers
_STYLE: Any = {
    "text.parse_math": False,  # a group named $5-$10 is text
    "svg.hashsalt": "dpci",  # the same release gives the same file
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        kind, out = path.suffix.lower()[1:], io.BytesIO()
        drawing.savefig(out, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    if any("missing from" in str(each.message) for each in caught):
        logging.getLogger("dpci_cli").warning(
            "%s shows boxes for letters that its font lacks. Set another font.family in a matplotlibrc file.", path
        )
    write_file(path, out.getvalue())
