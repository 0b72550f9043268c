"""The largest inputs accepted. docs/files.md lists them for users."""

STRATA = 1_000_000
GROUPS = 10_000
DIMENSIONS = 5  # of a table; each one doubles its margins
CATEGORIES = 200
CLUSTERS = 10_000_000
REPLICATES = 2_000
SUMS = 40_000_000  # clusters or replicates, times groups, times outcomes
QUANTILE_GROUPS = 2_000  # and margins; each has 4,096 bins
SUMS_BY_AMOUNT = 40_000_000  # the filled bins of all groups and clusters, times the figures held for each
CELLS = 5_000_000  # strata times the groups that cut across them
ROWS = 4_000_000_000  # keeps every integer query inside 64 bits
UNITS = 50_000_000
UNIT_ROWS = 125_000_000  # all are held in memory under --unit, and so many whole-number lengths still sum exactly
UNIT_REPLICATES = 1_000_000_000  # rows times replicates, likewise held
POPULATION = 10**15  # whole numbers are exact in a float up to here
LINE_BYTES = 4 * 2**20
TITLE_LINES = 100
DISTINCT_VALUES = 10_000  # remembered for a column; beyond this they are counted but not listed
WORKBOOK_BYTES = 2**30  # unpacked; a sheet is held in memory
