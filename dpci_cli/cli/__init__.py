"""The command line: one thin file a command. Numerical libraries load only when a command runs."""
