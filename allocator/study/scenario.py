"""Scenarios: every setting of a study, from a TOML file, flags or keywords."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from allocator import plugins
from allocator.errors import InputError, unknown
from allocator.portfolio.investors import CONTROL
from allocator.portfolio.rule import BY_NAME, CompleteRule, Rule, Steps, named_or_own
from allocator.portfolio.terms import Months, Share, Terms
from allocator.risk import names
from allocator.risk.measure import Measure, needs_factors
from allocator.risk.polymodel.stressvar import StressVaR
from allocator.settings import Date, Settings, as_tables, read_toml, user_path
from allocator.shipped import shipped

MARKET = "market"
INPUTS = ("funds", "factors", "risk_free", "fund_info")
_RESERVED = (MARKET, CONTROL, "date", "year", "fund")


def _rate_or_path(value: Any) -> float | str | None:
    if value is None or isinstance(value, os.PathLike):
        return None if value is None else os.fspath(value)
    text = str(value).strip().replace(",", ".")
    try:
        rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        if isinstance(value, str) and not text.endswith("%"):
            return value
        raise ValueError("Give a file, a pandas Series or an annual rate") from None
    if not -0.05 <= rate < 0.25:
        raise ValueError(
            'Write an annual rate as a decimal, 0.02, or with its sign, "2%". '
            "For 25% or more, give a file of monthly returns"
        )
    return rate


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("Give the path of a file or, for a table, a pandas DataFrame")
    return os.fspath(value)


File = Annotated[str, BeforeValidator(_path)]


class Reading(Settings):
    """How to read a file that could be read in more than one way."""

    values: Literal["returns", "percent", "log", "nav", "yield"] | None = None
    sheet: Annotated[str, BeforeValidator(str)] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


def reader_options(reading: Reading) -> dict[str, Any]:
    """The keywords for `read`, without the other settings that a `Scenario` has."""
    return {name: getattr(reading, name) for name in Reading.model_fields}


class OtherFiles(Settings):
    factors: Reading = Field(default_factory=Reading)
    risk_free: Reading = Field(default_factory=Reading)
    fund_info: Reading = Field(default_factory=Reading)


class Polymodel(Settings):
    degree: int = Field(default=StressVaR.degree, ge=1, le=6)
    penalty: float = Field(default=StressVaR.penalty, ge=0)
    exponent: float = Field(default=StressVaR.exponent, gt=0, le=1)


class Scenario(Steps, Reading):
    """Every setting of a study. The settings of `Rule` here are the defaults of all strategies."""

    format_version: Literal[1] = 1
    title: str = ""

    demo: bool = False
    """Use the simulated funds when `funds` is not given."""
    funds: File | None = None
    factors: File | None = None
    risk_free: Annotated[Any, PlainValidator(_rate_or_path)] = None
    fund_info: File | None = None
    crises: File | None = None
    """A file of crises to add to the shipped ones."""
    reading: OtherFiles = Field(default_factory=OtherFiles)

    measures: list[str] = Field(default=["stressvar", "gaussian", "cornish_fisher"], min_length=1)
    custom_measures: dict[str, Annotated[Any, named_or_own(), BY_NAME]] = Field(
        default_factory=dict
    )
    stressvar: Polymodel = Field(default_factory=Polymodel)
    window: int = Field(default=36, ge=12)
    level: float = Field(default=0.99, gt=0.5, lt=1)

    start: Date | None = None
    end: Date | None = None
    strategies: dict[str, Rule] = Field(default_factory=dict)
    rebalance: Months = Field(default=3, ge=1)
    drift: bool = True
    exit_loss: Share = Field(default=0.30, ge=0, le=1)
    late: Months = Field(default=2, ge=0)
    reporting_lag: Months = Field(default=0, ge=0)
    terms: Terms = Field(default_factory=Terms)

    investors: int = Field(default=5000, ge=0, le=10_000_000)
    pool: int = Field(default=100, ge=1)
    hold: int = Field(default=10, ge=1)
    min_horizon: Months | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**63)

    sweep: dict[str, Any] = Field(default_factory=dict)
    jobs: int | None = Field(default=None, ge=1)
    scheduler: str | None = None

    @field_validator("measures", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start[: len(self.end)] > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}). Swap them")
        if self.investors and self.hold > self.pool:
            raise ValueError(f"hold ({self.hold}) is more than pool ({self.pool}). Lower it")
        for name in (*self.strategies, *self.custom_measures):
            if name in _RESERVED or not name.strip():
                raise ValueError(f"The name {name!r} is taken in the output. Choose another")
        return self

    @classmethod
    def read(cls, source: str | os.PathLike[str]) -> "Scenario":
        """Load a TOML file, or a shipped scenario by name. Paths in it are relative to it."""
        path = _find(user_path(source))
        settings = read_toml(path)
        return cls.checked(_anchor(cls.checked(settings, str(path)).given(), path.parent))

    def updated(self, changes: Mapping[str, Any], where: str = "") -> "Scenario":
        """A copy with some settings changed. Names may be dotted, as in "terms.notice".

        A changed rule setting applies to every strategy, including those that had their own.
        """
        settings = self.given()
        for name in changes.keys() & Steps.model_fields.keys():
            for table in (settings, *settings.get("strategies", {}).values()):
                for outdated in ("fraction", "count") if name in ("fraction", "count") else (name,):
                    table.pop(outdated, None)
        for name, value in as_tables(dict(changes)).items():
            *groups, leaf = name.split(".")
            table = settings
            for group in groups:
                if not isinstance(table.setdefault(group, {}), dict):
                    raise InputError(f"{name} is not a setting: {group} holds a single value.")
                table = table[group]
            if isinstance(value, Mapping) and isinstance(table.get(leaf), dict):
                value = value if leaf in ("strategies", "sweep") else {**table[leaf], **value}
            table[leaf] = value
        return self.checked(settings, where)

    def rules(self) -> dict[str, CompleteRule]:
        """The strategies by name: those of the scenario, or else one for each measure."""
        measures = names.expand(self.measures)
        if not self.strategies:
            return {name: Rule().within(self, name) for name in measures}
        return {
            name: rule.within(self, measures[0], f"The strategy {name!r}")
            for name, rule in self.strategies.items()
        }

    def polymodel(self) -> StressVaR:
        return StressVaR(**dict(self.stressvar))

    def resolved_measures(self) -> dict[str, Measure]:
        """Every measure that is listed or that a strategy uses. This loads users' code."""
        listed = self.measures if "measures" in self.model_fields_set else []
        used = [*names.expand(listed), *(rule.measure for rule in self.rules().values())]
        custom = {name: plugins.load(source) for name, source in self.custom_measures.items()}
        return {
            name: names.resolve(name, stressvar=self.polymodel(), custom=custom) for name in used
        }

    def needs_factors(self) -> bool:
        stressed = any(rule.weigh == "minimum_stress" for rule in self.rules().values())
        return stressed or any(map(needs_factors, self.resolved_measures().values()))


def _find(path: Path) -> Path:
    if path.is_file():
        return path
    included = {file.stem: file for file in shipped("scenarios").glob("*.toml")}
    included.pop("crises", None)
    if path.parent in (Path(), Path("scenarios")) and path.stem in included:
        return included[path.stem]
    if path.suffix or path.parent != Path():
        raise InputError(f"{path}: there is no such scenario file. Check the path.")
    raise unknown("scenario", str(path), included)


def _anchor(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the paths of a scenario's files and functions independent of the working directory."""
    for name in (*INPUTS, "crises"):
        if isinstance(settings.get(name), str):
            settings[name] = str(folder / user_path(settings[name]))
    custom = settings.get("custom_measures", {})
    places = [(custom, name) for name in custom]
    for table in (settings, *settings.get("strategies", {}).values()):
        places += [(table, step) for step in ("select", "weigh", "lever") if step in table]
    for table, name in places:
        if table[name].rpartition(":")[0].endswith(".py"):
            table[name] = str(folder / table[name])
    return settings
