"""Which simulations to run: the paper's studies, narrowed or changed by the user's flags."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import inf

from nest_core import FAMILIES, METHODS, Settings
from nest_core.simulation import SETTINGS
from nestflow.tasks.errors import InputError, suggest

ORACLE = "nest_oracle"
TUNED_BY_ALPHA = "nest_paper"

Counts = tuple[int, ...]
"""The replicate counts from which each unit draws its own."""


@dataclass(frozen=True)
class Experiment:
    """A study's defaults. Without `methods` it runs every one that suits the setting."""

    settings: tuple[str, ...]
    counts: tuple[Counts, ...] = ((10,), (15,), (20,))
    alphas: tuple[float, ...] = (0.5,)
    methods: tuple[str, ...] = ()


def _numbered(prefix: str, *numbers: int) -> tuple[str, ...]:
    return tuple(f"{prefix}-{number}" for number in numbers)


STUDIES = {
    "quick": Experiment(_numbered("weighted", 3, 6), ((10,),)),
    "weighted": Experiment(_numbered("weighted", *range(1, 10))),
    "squared": Experiment(_numbered("squared", *range(1, 6))),
    "unequal": Experiment(_numbered("weighted", 4, 7) + _numbered("squared", 2, 5), ((4, 5, 6),)),
    "ratio": Experiment(_numbered("ratio", 1, 2)),
    "alpha": Experiment(
        _numbered("weighted", 2, 4, 6, 8), ((10,), (15,)), (0.2, 0.5, 0.8), (TUNED_BY_ALPHA, ORACLE)
    ),
    "families": Experiment(
        ("known_variance", "gamma_rate", "gamma_shape", "weibull"), ((3,), (5,), (10,))
    ),
}


@dataclass(frozen=True)
class Case:
    """One point of a study, and how to repeat it."""

    study: str
    setting: str
    u: float
    counts: Counts
    n: int
    repetitions: int
    methods: tuple[str, ...]
    alphas: tuple[float, ...]
    seed: int

    @property
    def m(self) -> str:
        return ",".join(map(str, self.counts))


def plan_cases(
    *,
    studies: Sequence[str] = (),
    settings: Sequence[str] = (),
    levels: Sequence[float] = (),
    counts: Sequence[Counts] = (),
    methods: Sequence[str] = (),
    alphas: Sequence[float] = (),
    n: int = 1000,
    repetitions: int = 3,
    seed: int = 0,
) -> list[Case]:
    """Return the cases to run, refusing a wrong choice before any work is done.

    An empty argument takes each study's own values. `settings` picks among those of `studies`;
    given alone, each runs as in the study that it belongs to.
    """
    _require_known("study", studies, [*STUDIES, "all"])
    _require_known("setting", settings, SETTINGS)
    _require_known("method", methods, _runnable())
    _require_at_least("--n", n, 1)
    _require_at_least("--repetitions", repetitions, 1)
    for alpha in alphas or (0.5,):
        Settings(seed=seed, alpha=alpha)

    cases = []
    for study, design in _designs(studies, settings).items():
        for name in design.settings:
            suited = _suited(name, methods or design.methods, n)
            for m, u in product(counts or design.counts, levels or SETTINGS[name].levels):
                _require_possible(name, u, m)
                chosen = tuple(dict.fromkeys(alphas or design.alphas))
                cases.append(Case(study, name, u, tuple(m), n, repetitions, suited, chosen, seed))
    for method in methods:
        if not any(method in case.methods for case in cases):
            raise InputError(f'The method "{method}" suits none of these settings. Leave it out.')
    return [case for case in dict.fromkeys(cases) if case.methods]


def _designs(studies: Sequence[str], settings: Sequence[str]) -> dict[str, Experiment]:
    if "all" in studies:
        studies = [name for name in STUDIES if name != "quick"]
    elif not studies:
        studies = ("weighted", "squared", "ratio", "families") if settings else ("quick",)
    designs = {name: STUDIES[name] for name in studies}
    for setting in settings:
        if not any(setting in design.settings for design in designs.values()):
            raise InputError(
                f'The setting "{setting}" is no part of {" or ".join(studies)}. Leave out --study.'
            )
    return {
        name: replace(design, settings=tuple(s for s in design.settings if s in settings))
        if settings
        else design
        for name, design in designs.items()
    }


def _runnable() -> list[str]:
    return [name for name, method in METHODS.items() if not method.needs_time] + [ORACLE]


def _suited(setting: str, wanted: Sequence[str], n: int) -> tuple[str, ...]:
    """Return those of `wanted`, or by default of all but the grand mean, that suit a setting."""
    likelihood = FAMILIES[SETTINGS[setting].family].likelihood
    suited = []
    for name in dict.fromkeys(wanted or (name for name in _runnable() if name != "grand_mean")):
        method = METHODS[TUNED_BY_ALPHA if name == ORACLE else name]
        if likelihood not in method.likelihoods:
            continue
        if method.max_units is not None and n > method.max_units:
            raise InputError(
                f'The method "{name}" takes at most {method.max_units:,} units. '
                "Lower --n, or name other methods with --methods."
            )
        suited.append(name)
    return tuple(suited)


def _require_known(kind: str, names: Sequence[str], known: Iterable[str]) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(
                f'There is no {kind} "{name}" to simulate.{suggest(name, choices)} '
                f"Choose from {', '.join(choices)}."
            )


def _require_at_least(flag: str, value: int, least: int) -> None:
    if value < least:
        raise InputError(f"{flag} is {value}. Make it {least} or more.")


def _require_possible(name: str, u: float, counts: Counts) -> None:
    setting = SETTINGS[name]
    if not setting.floor < u < inf:
        raise InputError(f'--u is {u:g}. For "{name}" make it a number above {setting.floor:g}.')
    _require_at_least("--m", min(counts), 2 if FAMILIES[setting.family].is_ratio else 1)
    if setting.family == "normal":
        _require_at_least("The largest count in --m", max(counts), 2)
