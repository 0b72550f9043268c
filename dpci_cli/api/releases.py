"""`interval`, `publish`, `inspect` and `compare`."""

from typing import Any, Literal, Unpack, overload

from dpci_cli.api.boundary import front_door, tell
from dpci_cli.api.keywords import CompareOptions, InspectOptions, IntervalOptions, PublishOptions
from dpci_cli.api.kinds import File, Files, Frame
from dpci_cli.api.results import Batch, Difference, Inspection, Preview, Release
from dpci_cli.confidential.inspection import inspect_data
from dpci_cli.defaults import resolve
from dpci_cli.output.delivery import deliver
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.batch import read_batch
from dpci_cli.release.comparison import compare_releases
from dpci_cli.release.operator import Operator
from dpci_cli.release.request import Call
from dpci_cli.settings import listed_values
from dpci_cli.spelling import option

Data = Files | Frame
_OPERATOR = Operator(tell)


@overload
def interval(data: Data, *, dry_run: Literal[False] | None = None, **options: Unpack[IntervalOptions]) -> Release: ...
@overload
def interval(data: Data, *, dry_run: Literal[True], **options: Unpack[IntervalOptions]) -> Preview: ...
@overload
def interval(data: Data, *, dry_run: bool, **options: Unpack[IntervalOptions]) -> Release | Preview: ...
@front_door(IntervalOptions, lenient=True)
def interval(data: Data, *, dry_run: bool | None = None, **options: Unpack[IntervalOptions]) -> Release | Preview:
    """Release a private interval, or a table of them, and record it in the ledger, as `dpci interval` does.

    `data` is a path, a list of paths, a pandas or Polars DataFrame or an Arrow table; a table needs `ledger=`.
    With `dry_run=True` it checks everything, and says what would be spent.
    Raises InputError for bad input and BudgetError if the ledger refuses. Neither spends anything.
    """
    call = Call.single(_with(dry_run, dict(options)), Inputs.of(data))
    outcome = deliver(call, _OPERATOR, to_stdout=False)
    if isinstance(outcome, list):
        return Release(**vars(outcome[0]))
    return Preview(**vars(outcome))


@overload
def publish(
    file: File, data: Data | None = None, *, dry_run: Literal[False] | None = None, **options: Unpack[PublishOptions]
) -> Batch: ...
@overload
def publish(
    file: File, data: Data | None = None, *, dry_run: Literal[True], **options: Unpack[PublishOptions]
) -> Preview: ...
@overload
def publish(
    file: File, data: Data | None = None, *, dry_run: bool, **options: Unpack[PublishOptions]
) -> Batch | Preview: ...
@front_door(PublishOptions)
def publish(
    file: File, data: Data | None = None, *, dry_run: bool | None = None, **options: Unpack[PublishOptions]
) -> Batch | Preview:
    """Make the releases of a batch file from one pass over the data, all or none, as `dpci publish` does.

    `data` stands in for the file's own; a table needs `ledger=`, and `release_id=` or `wave=`.
    With `dry_run=True` it checks everything, and says what would be spent.
    """
    flags = _with(dry_run, dict(options))
    config = flags.pop("config", None)
    call = read_batch(file, flags, config, data)
    outcome = deliver(call, _OPERATOR, to_stdout=False)
    if isinstance(outcome, list):
        return Batch(str(call.batch_id), tuple(Release(**vars(release)) for release in outcome))
    return Preview(**vars(outcome))


@front_door(InspectOptions, lenient=True)
def inspect(data: Data, **options: Unpack[InspectOptions]) -> Inspection:
    """Check data against its design and give the non-private estimate. The result is confidential."""
    inputs = Inputs.of(data)
    found = inspect_data(resolve(options, inputs.paths), inputs)
    return Inspection(**vars(found))


@front_door(CompareOptions)
def compare(
    first: Release | File, second: Release | File | None = None, **options: Unpack[CompareOptions]
) -> Difference:
    """An interval for the difference of two releases, groups or categories. It spends nothing.

    A release is what `interval` returns, an item of what `publish` returns, or the path of one saved as JSON.
    """
    groups, names, categories = (
        () if (value := options.get(name)) is None else listed_values(value, option(name))
        for name in ("groups", "name", "category")
    )
    sources = [first] if second is None else [first, second]
    difference = compare_releases(sources, groups, names, bool(options.get("independent")), categories=categories)
    return Difference(**vars(difference))


def _with(dry_run: bool | None, options: dict[str, Any]) -> dict[str, Any]:
    return options if dry_run is None else options | {"dry_run": dry_run}
