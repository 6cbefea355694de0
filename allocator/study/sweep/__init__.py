"""A grid of settings in, one table out: `run.sweep` tells the story from the top."""
