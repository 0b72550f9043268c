"""Noisy answers in, limits out. Nothing here can import a confidential type, so nothing here can leak."""
