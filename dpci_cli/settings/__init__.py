"""The options of a release, from flags, keywords and dpci.toml, checked once."""

from dpci_cli.settings.converters import Choice, GroupList, listed_values
from dpci_cli.settings.layers import CONFIG_NAME, CONFIG_VERSION, convert, layered, merge, read_toml
from dpci_cli.settings.options import FORMATS, READING, REPLICATE_TYPES, STRATA_READING, WEIGHTING, Settings

__all__ = [
    "CONFIG_NAME",
    "CONFIG_VERSION",
    "FORMATS",
    "READING",
    "REPLICATE_TYPES",
    "STRATA_READING",
    "WEIGHTING",
    "Choice",
    "GroupList",
    "Settings",
    "convert",
    "layered",
    "listed_values",
    "merge",
    "read_toml",
]
