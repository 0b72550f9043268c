"""Budgets, integer queries, the noise source and the ledger."""
