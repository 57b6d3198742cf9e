"""The rules that span keys: each key may be right by itself, and the study still wrong."""

from collections.abc import Iterator

from nest_core.methods import METHODS, get_method
from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.families import FAMILIES, Binding
from nestflow.tasks.study.inputs import Source, describe
from nestflow.tasks.study.models import Study


def contradictions(study: Study) -> Iterator[str]:
    """Yield a message for each thing that can't be done as the study asks."""
    family = FAMILIES[study.model.family]
    yield from _layout(study.source, family)
    yield from _columns(study.source, family)
    yield from _returns(study, family)
    yield from _methods(study, family)
    yield from _time(study)
    yield from _results(study)


def _layout(source: Source, family: Binding) -> Iterator[str]:
    if source.layout == "long":
        if source.unit is None:
            yield f"[source] needs `unit`. {describe(Source, 'unit')}"
        for key in ("ignore", "dated_columns"):
            if getattr(source, key):
                yield f'[source] `{key}` is for layout = "wide". Remove it.'
        return
    if (source.unit is None) == (source.time is None):
        yield (
            '[source] layout = "wide" needs either `unit` (a row a unit) or `time` (a row a '
            "period), and not both."
        )
    if "value" not in family.columns:
        yield f'The family "{family.name}" needs two columns a measurement. Use layout = "long".'
    for key in ("value", "weight"):
        if getattr(source, key) is not None:
            yield f"[source] `{key}` has no use in a wide table, whose cells are values. Remove it."
    if source.time is not None:
        for key in ("cohort", "label", "covariates", "dated_columns"):
            if getattr(source, key):
                yield f"[source] `{key}` has no use in a table with a row a period. Remove it."


def _columns(source: Source, family: Binding) -> Iterator[str]:
    keys = dict.fromkeys(key for other in FAMILIES.values() for key in other.all_columns)
    given = [key for key in keys if getattr(source, key) is not None]
    if source.layout == "wide":
        given.append("value")
    for key in given:
        if key not in family.all_columns:
            users = " or ".join(f'"{f.name}"' for f in FAMILIES.values() if key in f.all_columns)
            yield (
                f'[source] has `{key}`, which the family "{family.name}" doesn\'t use. '
                f"Remove it, or set family = {users} in [model]."
            )
    for key in family.columns:
        if key not in given:
            yield f'The family "{family.name}" needs `{key}` in [source]. {describe(Source, key)}'


def _returns(study: Study, family: Binding) -> Iterator[str]:
    source = study.source
    for key, is_set in (("`prices`", source.prices), ("[risk_free]", study.risk_free)):
        if is_set and not family.takes_returns:
            yield f'{key} is for returns, which the family "{family.name}" has none of. Remove it.'
    if source.scale == "percent" and (source.prices or not family.scaled):
        kind = "prices" if source.prices else f'the family "{family.name}"'
        yield f'[source] scale = "percent" doesn\'t apply to {kind}. Remove it.'


def _methods(study: Study, family: Binding) -> Iterator[str]:
    for name in study.methods:
        try:
            get_method(name, family.model)
        except InputError as error:
            yield f"{error}{'' if name in METHODS else suggest(name, METHODS)}"


def _time(study: Study) -> Iterator[str]:
    if study.source.has_time:
        return
    rates = study.risk_free
    uses = {
        "[source] `prices`": study.source.prices,
        "[source] `frequency`": study.source.frequency,
        "[source] `date_format`": study.source.date_format,
        "[model] `half_life`": study.model.half_life,
        "[model] `window`": study.model.window,
        "[evaluate] `holdout_from`": study.evaluate.holdout_from,
        "[evaluate] `holdout_last`": study.evaluate.holdout_last,
        "[risk_free] `path`": rates and rates.path,
        **{f'The method "{name}"': METHODS[name].needs_time for name in study.methods},
    }
    mend = "`time`" if study.source.layout == "long" else "dated_columns = true"
    for what, is_used in uses.items():
        if is_used:
            yield f"{what} needs periods. Add {mend} to [source], or remove it."


def _results(study: Study) -> Iterator[str]:
    results = study.results.resolve()
    if results.is_dir():
        yield f"`results` is the folder {results}. Name a file, such as {study.name}.duckdb."
    inputs = [study.path]
    for section in filter(None, (study.source, study.risk_free)):
        inputs += [path for paths in section.matches().values() for path in paths]
    if any(path.resolve() == results for path in inputs):
        yield (
            f"The results would overwrite the input {results.name}. "
            f'Set `results` to another file, such as "results/{study.name}.duckdb".'
        )
