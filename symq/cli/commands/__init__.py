"""One module a command. Each has a function `command`, and imports its heavy parts when it runs."""
