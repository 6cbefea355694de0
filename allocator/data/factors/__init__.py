"""The factor library: a catalogue of public series, fetched, transformed and stored."""
