"""Files, conditions and strata tables in; Design and Counts out."""
