"""The rules that span keys: each key may be right by itself, and the study still wrong."""

from collections.abc import Iterator

from nest_core.methods import METHODS, get_method
from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.families import FAMILIES, Binding
from nestflow.tasks.study.inputs import Source, describe
from nestflow.tasks.study.models import Study
from nestflow.tasks.study.protection import input_files, is_among


def contradictions(study: Study) -> Iterator[str]:
    """Yield a message for each thing that can't be done as the study asks."""
    family = study.binding
    yield from _layout(study.source, family)
    yield from _columns(study.source, family)
    yield from _roles(study.source, family)
    yield from _effects(study, family)
    yield from _contrast(study, family)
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
    for key in ("value", "weight", "count", "standard_deviation"):
        if getattr(source, key) is not None:
            yield f"[source] `{key}` has no use in a wide table, whose cells are values. Remove it."
    if source.time is not None:
        for key in ("cohort", "label", "covariates", "dated_columns"):
            if getattr(source, key):
                yield f"[source] `{key}` has no use in a table with a row a period. Remove it."


def _columns(source: Source, family: Binding) -> Iterator[str]:
    whole, given = FAMILIES[family.name], source.given
    for key in dict.fromkeys(key for other in FAMILIES.values() for key in other.keys):
        if key in given and key not in whole.keys:
            users = " or ".join(f'"{f.name}"' for f in FAMILIES.values() if key in f.keys)
            yield (
                f'[source] has `{key}`, which the family "{family.name}" doesn\'t use. '
                f"Remove it, or set family = {users} in [model]."
            )
    for key in whole.keys:
        if key in given and key not in family.all_columns:
            yield f"[source] has both `{family.columns[-1]}` and `{key}`. Remove one."
    for key in family.columns:
        if key not in given:
            yield f'The family "{family.name}" needs `{key}` in [source]. {describe(Source, key)}'
    if "interval_level" in given and source.lower is None:
        yield "[source] `interval_level` is for `lower` and `upper`. Remove it."


def _roles(source: Source, family: Binding) -> Iterator[str]:
    """Refuse to take out an effect twice, or the effect of what is being estimated."""
    taken = {source.unit: "unit", getattr(source, family.columns[0]): family.columns[0]}
    taken |= {source.group: "group"} | dict.fromkeys(source.covariates, "covariates")
    for key in ("controls", "factors"):
        for column in getattr(source, key):
            if column in taken:
                yield f'[source] has "{column}" under `{taken[column]}` and `{key}`. Remove one.'
            taken[column] = key


def _effects(study: Study, family: Binding) -> Iterator[str]:
    for key in ("controls", "factors"):
        if not getattr(study.source, key):
            continue
        if not family.takes_effects or (study.contrast and not family.adjusts_contrasts):
            what = "a contrast in the family" if family.takes_effects else "the family"
            yield f'[source] `{key}` doesn\'t apply to {what} "{family.name}". Remove it.'
        for name in study.methods:
            if name not in (family.adjusting_methods or study.methods):
                yield (
                    f'The method "{name}" can\'t take `{key}` out in the family "{family.name}". '
                    f"Choose from {', '.join(family.adjusting_methods)}."
                )


def _contrast(study: Study, family: Binding) -> Iterator[str]:
    source = study.source
    if study.contrast is None:
        if source.group is not None:
            yield (
                "[source] `group` needs the `control` and `treatment` of a [contrast]. "
                "To fit each group apart, use `cohort`."
            )
        return
    if not family.takes_contrast:
        users = " or ".join(f'"{f.name}"' for f in FAMILIES.values() if f.takes_contrast)
        yield f'[contrast] is for the family {users}, not "{family.name}". Remove it.'
    has_named_columns = source.layout == "wide" and not source.has_time
    if source.group is None and not has_named_columns:
        yield f"[contrast] needs `group` in [source]. {describe(Source, 'group')}"
    if source.group is not None and source.group in (*source.units, *source.cohort):
        yield "No unit can have both sides, as `group` is in `unit` or `cohort`. Remove it there."
    if source.prices:
        yield "[contrast] doesn't apply to prices. Give returns, or remove it."


def _returns(study: Study, family: Binding) -> Iterator[str]:
    source = study.source
    for key, is_set in (("`prices`", source.prices), ("[risk_free]", study.risk_free)):
        if is_set and not family.takes_returns:
            yield f'{key} is for returns, which the family "{family.name}" has none of. Remove it.'
    if source.prices and source.count:
        yield "[source] `count` doesn't apply to prices. Remove it."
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
        "[model] `aim`": study.model.aim,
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
    if is_among(results, input_files(study)):
        yield (
            f"The results would overwrite the input {results.name}. "
            f'Set `results` to another file, such as "results/{study.name}.duckdb".'
        )
