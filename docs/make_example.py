"""Redraw the committed example report and the README's figure from the demo."""

import shutil
import tempfile
from pathlib import Path

import allocator

ROOT = Path(__file__).resolve().parents[1]

results = allocator.run()
allocator.figures.growth(results).savefig(ROOT / "docs" / "demo.png", dpi=110)
with tempfile.TemporaryDirectory() as scratch:
    allocator.save(results, scratch)
    for name in ("report.html", "report.xlsx", "performance.csv", "exceptions.csv"):
        shutil.copy(Path(scratch) / name, ROOT / "reports" / "example")
