"""The flags that set a scenario's settings. They mean the same in every command."""

import functools
import inspect
import tomllib
from collections.abc import Callable
from typing import Annotated, Any

import typer

from allocator.errors import InputError

_FLAGS: dict[str, tuple[type, str, str]] = {
    "funds": (str, "PATH", "Fund returns: a file, or a folder with a file per fund."),
    "factors": (str, "FILE", "Factor history. Default: the library of `allocator factors`."),
    "risk_free": (str, "FILE|RATE", "Returns of cash, or an annual rate such as 0.02. Default: 0."),
    "fund_info": (str, "FILE", "A row per fund: manager, strategy, listing date, dealing terms."),
    "values": (str, "returns|percent|log|nav", "What the numbers in the funds file are."),
    "sheet": (str, "NAME", "The sheet of the funds workbook."),
    "date_order": (str, "day-first|month-first", "How the funds file writes 01/02/2020."),
    "decimal": (str, ".|,", "The decimal mark of the funds file."),
    "encoding": (str, "NAME", "The text encoding of the funds file."),
    "measures": (
        str,
        "A,B",
        "Risk measures: see `allocator measures`. Default: stressvar,gaussian,cornish_fisher.",
    ),
    "window": (int, "N", "Periods of a fund's record that a measure sees. Default: 36."),
    "level": (float, "P", "One-sided confidence level. Default: 0.99."),
    "start": (str, "YYYY-MM", "The first month earned. Default: the first possible."),
    "end": (str, "YYYY-MM", "The last month earned. Default: the last possible."),
    "rebalance": (int, "N", "Months between decisions. Default: 3."),
    "fraction": (float, "X", "The share of eligible funds to hold. Default: 0.25."),
    "cap": (float, "X", "The largest unlevered weight of a fund. Default: 0.10."),
    "max_leverage": (float, "X", "The largest leverage. Default: 3."),
    "exit_loss": (float, "X", "The loss on a fund that stops reporting. Default: 0.30."),
    "reporting_lag": (int, "N", "Months before a return is known. Default: 0."),
    "investors": (int, "N", "Random investors; 0 for none. Default: 5000."),
    "seed": (int, "N", "The seed of every random draw. Default: 0."),
    "jobs": (int, "N", "Cores to use. Default: all."),
    "scheduler": (str, "ADDRESS", "A Dask scheduler to run on, such as tcp://127.0.0.1:8786."),
}

DATA = ("funds", "factors", "fund_info", "values", "sheet", "date_order", "decimal", "encoding")
SCORING = ("measures", "window", "level")
RULE = ("fraction", "cap", "max_leverage", "reporting_lag")
WORKERS = ("jobs", "scheduler")
STUDY = tuple(_FLAGS)

ScenarioArgument = Annotated[
    str | None,
    typer.Argument(metavar="[SCENARIO]", help="A TOML file, or the name of a shipped scenario."),
]
DateOption = Annotated[
    str | None, typer.Option(metavar="YYYY-MM", help="The month-end. Default: the last.")
]
_SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any other setting, such as terms.notice=3."),
]

Command = Callable[..., None]


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Give a command these flags and `--set`. It receives those that were used as `settings`."""

    def parameter(name: str, annotation: Any) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, default=None, annotation=annotation)

    def flag(name: str) -> inspect.Parameter:
        kind, metavar, text = _FLAGS[name]
        option = typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=text)
        return parameter(name, Annotated[kind | None, option])

    def decorate(command: Command) -> Command:
        @functools.wraps(command, assigned=("__name__", "__doc__"))
        def wrapper(assignments: list[str] | None = None, **arguments: Any) -> None:
            flags = {name: value for name in names if (value := arguments.pop(name)) is not None}
            command(settings=dict(map(_assignment, assignments or [])) | flags, **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        parameters = [*own, *map(flag, names), parameter("assignments", _SetOption)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def _assignment(text: str) -> tuple[str, Any]:
    """The value is TOML where it parses as that, else text. An empty one unsets the setting."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as --set late=1.")
    if key in ("scenario", "date"):
        raise InputError(f"--set {text}: {key} is not a setting. See --help for how to give it.")
    if key in ("funds", "factors") and not value:
        raise InputError(f"--set {text}: {key} cannot be unset. Give another file with --{key}.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value or None
