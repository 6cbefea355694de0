"""Where the work runs: local cores or a cluster."""
