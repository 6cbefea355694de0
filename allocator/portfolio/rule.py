"""A rule is three steps: select, weigh, lever."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from allocator import plugins
from allocator.portfolio.terms import Months, Share
from allocator.settings import Settings

SELECT = ("least_risky", "return_to_risk")
OPTIMISERS = ("minimum_variance", "minimum_cvar", "risk_parity", "minimum_stress")
WEIGH = ("inverse_risk", "equal", *OPTIMISERS)
LEVER = ("risk_matching", "none", "fixed", "risk_target")
LEVER_SETTINGS = {"fixed": "leverage", "risk_target": "risk_target"}
"""The setting that a lever step reads."""


def named_or_own(*names: str) -> PlainValidator:
    """Accepts one of `names`, a function, or the "file.py:function" that `plugins` can load."""

    def check(step: Any) -> Any:
        if callable(step) or (isinstance(step, str) and (step in names or ":" in step)):
            return step
        choices = f"Choose from {', '.join(names)}, or name" if names else "Name"
        raise ValueError(f'{choices} a function as "file.py:function" or "module:function"')

    return PlainValidator(check)


BY_NAME = PlainSerializer(plugins.name_of, when_used="json")


class Steps(Settings):
    """The settings of the three steps. The defaults are the paper's rule."""

    select: Annotated[Any, named_or_own(*SELECT), BY_NAME] = "least_risky"
    fraction: Share = Field(default=0.25, gt=0, le=1)
    count: int | None = Field(default=None, ge=1)
    """How many funds to hold, in place of `fraction`."""
    within_strategy: bool = False
    buffer: Share = Field(default=0.0, ge=0)
    """A held fund stays while it ranks within (1 + buffer) times the number chosen."""
    min_track_record: Months = Field(default=0, ge=0)
    listed_only: bool = False
    one_per_manager: bool = False
    max_correlation: float | None = Field(default=None, gt=0, lt=1)
    """Funds more alike than this over the window are share classes, and only the best is kept."""

    weigh: Annotated[Any, named_or_own(*WEIGH), BY_NAME] = "inverse_risk"
    cap: Share = Field(default=0.10, gt=0, le=1)
    manager_cap: Share | None = Field(default=None, gt=0, le=1)
    strategy_cap: Share | None = Field(default=None, gt=0, le=1)
    max_turnover: Share | None = Field(default=None, ge=0, le=1)
    """The share of the unlevered portfolio that one decision may replace."""
    min_return: Share | None = Field(default=None, gt=-1, le=1)
    """The least expected return: 12 times the unlevered mean over the window."""
    cvar_level: float = Field(default=0.95, gt=0.5, lt=1)

    lever: Annotated[Any, named_or_own(*LEVER), BY_NAME] = "risk_matching"
    leverage: float | None = Field(default=None, gt=0)
    """For lever = "fixed"."""
    risk_target: Share | None = Field(default=None, gt=0, le=1)
    """For lever = "risk_target": the weighted sum of the funds' risks to aim for."""
    max_leverage: float = Field(default=3.0, gt=0)


class Rule(Steps):
    """An allocation rule. Settings that it leaves unset come from the scenario.

    `select`, `weigh` and `lever` take a name, or a function of `Candidates`.
    """

    measure: str | None = None
    """The name of the risk measure; by default the scenario's first."""

    def within(self, defaults: Steps, measure: str, where: str = "") -> "CompleteRule":
        """This rule with its unset settings filled in."""
        inherited = {name: getattr(defaults, name) for name in Steps.model_fields}
        if "fraction" in self.model_fields_set:
            inherited["count"] = None
        settings = inherited | self.given() | {"measure": self.measure or measure}
        return CompleteRule.checked(settings, where)


class CompleteRule(Steps):
    """A rule that is ready to run."""

    measure: str

    @model_validator(mode="after")
    def _levers_as_asked(self) -> Self:
        for step, setting in LEVER_SETTINGS.items():
            if self.lever == step and getattr(self, setting) is None:
                raise ValueError(f'lever = "{step}" needs the setting {setting}')
        if self.lever == "fixed" and (self.leverage or 0) > self.max_leverage:
            raise ValueError(f"leverage is above max_leverage ({self.max_leverage:g}). Raise that")
        return self

    @property
    def constrained(self) -> bool:
        """Whether there is a constraint beyond the cap per fund."""
        limits = (self.manager_cap, self.strategy_cap, self.max_turnover, self.min_return)
        return any(limit is not None for limit in limits)

    @property
    def has_own_steps(self) -> bool:
        return self.select not in SELECT or self.weigh not in WEIGH or self.lever not in LEVER

    @property
    def one_at_a_time(self) -> bool:
        """Whether each portfolio costs a solve or a call to the user's code."""
        return self.weigh in OPTIMISERS or self.constrained or self.has_own_steps

    @property
    def looks_at_holdings(self) -> bool:
        return self.buffer > 0 or self.max_turnover is not None or self.has_own_steps

    @property
    def details_needed(self) -> dict[str, str]:
        """The columns of the fund details that the rule reads, by the setting that asks."""
        columns = {
            "within_strategy": "strategy",
            "strategy_cap": "strategy",
            "one_per_manager": "manager",
            "manager_cap": "manager",
            "listed_only": "listed",
        }
        return {setting: column for setting, column in columns.items() if getattr(self, setting)}


def hold_everything(measure: str) -> CompleteRule:
    """The rule of the market and of the random control: all that is offered, equally, unlevered."""
    return CompleteRule(measure=measure, fraction=1, weigh="equal", cap=1, lever="none")
