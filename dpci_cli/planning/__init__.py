"""Planning and simulation. No command that releases imports this package."""
