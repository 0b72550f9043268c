"""How advice on a table that is too wide is shown, by `plan` and by `inspect`."""

from collections.abc import Mapping
from typing import Any

from dpci_cli.output.text import Grid, fixed


def advice_blocks(advice: Mapping[str, Any] | None, rows: int, places: int) -> list[str | Grid]:
    """`rows` is the number in the whole table."""
    if not advice:
        return []
    width, plain = (fixed(advice[name], places) for name in ("width", "nonprivate_width"))
    reason = (
        f"Too wide at rho = {advice['rho']:.4g}: {advice['rows']:,} of {rows:,} rows. Their median width is {width}, "
        f"and would be {plain} with no noise. {advice['reason']}"
    )
    if not advice["remedies"]:
        return [reason]
    lines = [["Nothing", width, "", fixed(advice["flagged"], 0)]]
    for each in advice["remedies"]:
        lines.append([each["change"], fixed(each["width"], places), f"{each['gain']:.0%}", fixed(each["flagged"], 0)])
    return [reason, Grid(["change", "width", "gain", "rows flagged"], lines, frozenset({0}))]
