"""The estimates of R's survey package, with no privacy. They are for `inspect` and `simulate`, and never a release."""
