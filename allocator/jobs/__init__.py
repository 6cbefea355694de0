"""A folder per command: `job.py` has its function, `result.py` its result, `page.py` its page."""
