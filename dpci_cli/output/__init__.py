"""Results in, text out: tables, JSON, CSV, workbooks, plots and pages, for every command."""
