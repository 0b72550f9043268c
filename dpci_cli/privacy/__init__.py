"""The trusted core: what a person can contribute, the sums, budgets, integer queries and the noise."""
