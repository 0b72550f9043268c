"""What comes out of the noise. It is public, and whatever is worked out from it costs nothing more."""

from typing import NamedTuple

from dpci_cli.arrays import Floats, Ints


class Noisy(NamedTuple):
    """Noisy values, and the variance of the noise in each."""

    value: Floats
    variance: Floats
    step: Floats | None = None  # what one step of the query's grid stands for, on an answer straight from `ask`
    coefficient: Ints | None = None  # as in its Term


Answers = dict[str, Noisy]
