"""Files and sources in, aligned panels out."""
