"""The kit with which a job shows and saves its result. No job lives here."""
