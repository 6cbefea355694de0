"""Do what a page of the manual says, as a reader would: for the tests, and for its pictures."""

import contextlib
import io
import os
import re
import runpy
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from allocator.cli.app import main

ROOT = Path(__file__).resolve().parents[1]
_FENCE = re.compile(r'(?ms)^```(\w+)(?: title="(.+?)")?\n(.*?)^```$')


class Block(NamedTuple):
    language: str
    file: str
    """The file that it is to be added to, if any."""
    text: str

    def commands(self) -> Iterator[list[str]]:
        lines = self.text.replace("\\\n", "").splitlines() if self.language == "sh" else []
        return filter(None, (shlex.split(line, comments=True) for line in lines))


def blocks(page: str) -> list[Block]:
    return [Block(*found) for found in _FENCE.findall((ROOT / page).read_text(encoding="utf-8"))]


def run(command: list[str]) -> str:
    """Run a command in this process, and give what it printed. It must succeed."""
    program, *arguments = command
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            if program == "allocator":
                main(arguments)
            elif program == "cd":
                os.chdir(*arguments)
            elif program == "python":
                with mock.patch.object(sys, "argv", arguments):
                    runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")
            else:
                raise ValueError(f"Cannot run {program}.")
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"{shlex.join(command)} failed:\n{printed.getvalue()}") from stop
    return printed.getvalue()


def follow(page: str, folder: Path) -> list[tuple[str, str]]:
    """Write the page's files and run its commands in `folder`.

    Gives each output that the page quotes, with what the commands before it printed.
    """
    quotes, printed = [], ""
    with contextlib.chdir(folder):
        for block in blocks(page):
            if block.file:
                with Path(block.file).open("a", encoding="utf-8") as file:
                    file.write(block.text)
            elif block.language == "sh":
                printed = "".join(map(run, block.commands()))
            elif block.language == "text":
                quotes.append((block.text, printed))
    return quotes
