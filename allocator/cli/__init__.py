"""Arguments in, text out. Heavy imports wait inside each command, so `--help` is instant."""
