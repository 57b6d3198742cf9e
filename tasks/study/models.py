"""The study, and its sections other than the inputs."""

import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_validator, model_validator

from nestflow.tasks.errors import suggest
from nestflow.tasks.families import FAMILIES, Binding
from nestflow.tasks.study.cron import read_cron
from nestflow.tasks.study.fields import (
    Cells,
    Count,
    OneOrMore,
    Positive,
    Section,
    Share,
    Text,
    resolve,
)
from nestflow.tasks.study.inputs import RiskFree, Source

UNSAFE_IN_NAME = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|%&]|^[. ]|[. ]$')
"""What a file system, or Prefect in a deployment's name, refuses."""


class Model(Section):
    """What to fit."""

    family: str = "normal"
    """The kind of data: "normal", "binomial", "poisson", "sharpe", "known_variance",
    "gamma_rate", "gamma_shape" or "weibull". `hits`, `events` and `estimate` imply their own."""
    methods: Annotated[OneOrMore[str], Field(min_length=1)] = ("auto",)
    """One or more methods. The first is the primary; `raw` and the baseline always run too."""
    min_replicates: Count = 1
    """Units with fewer measurements than this whole number, 1 or more, get no estimate."""
    half_life: Positive | Literal["auto"] | None = None
    """The number of periods, above zero, over which a row's weight halves, or "auto"."""
    window: Count | None = None
    """Fit on only this many of the latest periods: a whole number, 1 or more."""
    seed: Annotated[int, Field(ge=0, le=2**32 - 1)] = 0
    """The seed of every random choice: a whole number from 0 to 4294967295."""
    level: Share = 0.95
    """The share of intervals that should hold the true value, between 0 and 1."""
    threshold: float | None = None
    """A number on the estimates' scale. Each unit gets its chance of lying above it."""
    better: Literal["higher", "lower"] = "higher"
    """Which end has rank 1: "higher" or "lower"."""
    top: Count = 10
    """Each unit gets its chance of truly being among this many best: a whole number, 1 or more."""
    aim: Literal["future", "past"] | None = None
    """With a time: "future", what to expect of the unit next, or "past", its average so far.
    Default: "future" for `auto`."""
    alpha: Positive = 0.5
    """For `nest_paper`: the noise, above zero, with which its cross-validation splits the data."""

    @field_validator("family")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in FAMILIES:
            raise ValueError(
                f'There is no family "{name}".{suggest(name, FAMILIES)} '
                f"The families are {', '.join(FAMILIES)}."
            )
        return name


class Sides(Section):
    """The two sides whose difference is estimated: treatment less control."""

    control: Cells
    """A value of `group`, or a list of them. In a wide table: column names or globs."""
    treatment: Cells
    """The same for the other side. The estimate is treatment less control."""


class Evaluate(Section):
    """How to score the methods on held-out periods."""

    holdout_from: OneOrMore[int | Text | datetime | date] = ()
    """The first held-out period, such as 2012 or "2014-07", or a list of them, one a split."""
    holdout_last: Count | None = None
    """Hold out this many of the latest periods instead: a whole number, 1 or more."""
    horizon: Count | None = None
    """Score on this many periods: a whole number, 1 or more. Default: all that follow."""
    baseline: str = "raw"
    """The method that relative metrics are divided by."""

    @model_validator(mode="after")
    def _has_one_kind_of_holdout(self) -> Self:
        if self.holdout_from and self.holdout_last:
            raise ValueError("[evaluate] has both `holdout_from` and `holdout_last`. Remove one.")
        if self.horizon and not (self.holdout_from or self.holdout_last):
            raise ValueError("[evaluate] `horizon` needs `holdout_from` or `holdout_last`.")
        return self


class Schedule(Section):
    """When `nestflow serve` runs the study."""

    cron: Text
    """A cron expression: minute, hour, day, month and weekday, such as "0 6 * * *"."""
    timezone: Text = "UTC"
    """The IANA time zone of that expression, such as "Europe/Paris"."""

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str) -> str:
        try:
            read_cron(cron)
        except ValueError as error:
            raise ValueError(
                f'[schedule] "{cron}" is no cron expression ({error}). Give the '
                'minute, hour, day, month and weekday, such as "0 6 * * *" for 06:00 each day.'
            ) from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, zone: str) -> str:
        if zone != "UTC" and zone not in (zones := available_timezones()):
            advice = suggest(zone, zones) or ' Use a name such as "Europe/Paris" or "UTC".'
            raise ValueError(f'[schedule] There is no time zone "{zone}".{advice}')
        return zone


class Runner(Section):
    """Where the fits run."""

    dask: Annotated[str, Field(pattern=r"^\w+://\S+$")] | None = None
    """The address of a Dask scheduler, such as "tcp://127.0.0.1:8786". Default: run here."""
    workers: Count | None = None
    """How many fits run at once: a whole number, 1 or more. Default: by cores and cohort size."""
    max_wait: Positive | None = None
    """The seconds, above zero, to wait for a Dask worker or for another run to end. Default: 300
    and 3600."""


class Notify(Section):
    """Whom to tell when a run fails, crashes or is partial, and when the study recovers."""

    url: Text = Field(repr=False)
    """An Apprise address, such as "mailto://…" or "slack://…", or better "env:NAME"."""


class Study(Section):
    """A study file, with its paths resolved."""

    path: Path
    """The study file itself."""
    name: Annotated[str, Field(min_length=1, max_length=100)]
    """The study's name, of up to 100 characters. Default: the file's name, less its ending."""
    results: Annotated[Path, BeforeValidator(resolve)]
    """The results file. Default: the name with ".duckdb", beside the study file."""
    keep_runs: Count | None = None
    """How many runs the results keep: a whole number, 1 or more. Default: all."""
    source: Source
    """The table that says where the measurements are."""
    risk_free: RiskFree | None = None
    """The table that gives the rate to subtract from returns."""
    contrast: Sides | None = None
    """The table that names two groups to compare."""
    model: Model = Model()
    """The table that says what to fit."""
    evaluate: Evaluate = Evaluate()
    """The table that says which periods to hold out."""
    schedule: Schedule | None = None
    """The table that says when to run."""
    runner: Runner = Runner()
    """The table that says where to run."""
    notify: Notify | None = None
    """The table that says whom to tell of trouble."""

    @field_validator("name")
    @classmethod
    def _is_safe(cls, name: str) -> str:
        if UNSAFE_IN_NAME.search(name):
            raise ValueError(
                f'The name {name!r} can\'t serve as a file name. Use "{safe_name(name)}", say.'
            )
        return name

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, keys: dict[str, Any]) -> dict[str, Any]:
        name = keys.get("name", safe_name(Path(keys["path"]).stem))
        model, source = keys.get("model", {}), keys.get("source")
        if isinstance(model, dict) and isinstance(source, dict):
            keys = {**keys, "model": {"family": _implied_family(source), **model}}
        return {"name": name, "results": f"./{name}.duckdb", **keys}

    @property
    def binding(self) -> Binding:
        """The family, in the form that the source's columns give it."""
        return FAMILIES[self.model.family].form_for(self.source.given)

    @property
    def methods(self) -> tuple[str, ...]:
        """Every method that runs, the primary first."""
        return tuple(dict.fromkeys((*self.model.methods, "raw", self.evaluate.baseline)))


def _implied_family(source: dict[str, Any]) -> str:
    """Return the only family whose measurement the source names, or else the default."""
    named = [binding.name for binding in FAMILIES.values() if binding.columns[0] in source]
    return named[0] if len(named) == 1 else Model().family


def safe_name(text: str) -> str:
    """Return the nearest name that a study may have."""
    return UNSAFE_IN_NAME.sub("_", text[:100]) or "study"
