"""The path of a release, from its request to its entry in the ledger. Start at path.py."""
