"""One queueing system a module or folder: its generator or transform, and its measures."""
