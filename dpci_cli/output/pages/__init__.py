"""The HTML pages of `dpci report`. They are made from public values only."""
