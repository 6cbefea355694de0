"""Files as analysts have them in, clean tables out.

Every format becomes a `Grid` of text. Its layout yields a `Panel` of numbers as written, whose unit
is settled in `units` and whose dates are put on a calendar in `periods`. Floating-point
warnings are off throughout: what overflows or has no value is refused, or counts as missing.
"""

from allocator.data.reader.frames import tidy
from allocator.data.reader.reading import read, read_raw

__all__ = ["read", "read_raw", "tidy"]
