"""What those who write a JSON document and those who read one agree on."""

SCHEMA = 1  # of every JSON document
PRESENTATION = "presentation"  # the field by which a document says that its figures are styled
NUMBERS = ("estimate", "se", "lower", "upper")  # the usual fields of an estimate
DEFAULT_STATISTIC = "proportion"  # of a stored release or question that names none
