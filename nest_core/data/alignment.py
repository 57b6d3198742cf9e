"""Making new units' columns those of a fit."""

from dataclasses import replace

from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.errors import InputError


def aligned(sample: Sample, fitted: Summary) -> Sample:
    """Return the sample with its covariates in the fit's order: by name, where both have names."""
    new = sample.summary
    if new.family != fitted.family:
        raise InputError(
            f'The rule was fitted to the family "{fitted.family.name}", and the new units are '
            f'"{new.family.name}". Build both the same way.'
        )
    if new.covariates.shape[1] != fitted.covariates.shape[1]:
        raise InputError(
            f"The rule was fitted with {fitted.covariates.shape[1]} covariates, and the new "
            f"units have {new.covariates.shape[1]}. Pass the same ones."
        )
    ours, theirs = fitted.covariate_names, new.covariate_names
    if ours is None or theirs is None or ours == theirs:
        return sample
    if missing := [name for name in ours if name not in theirs]:
        raise InputError(
            f"The fit had `{missing[0]}` among the `covariates`, and the new units lack it. "
            "Build both the same way."
        )
    order = [theirs.index(name) for name in ours]
    summary, recent = (
        None
        if each is None
        else each.replace(covariates=each.covariates[:, order], covariate_names=ours)
        for each in (new, sample.recent)
    )
    assert summary is not None
    history = sample.history and replace(
        sample.history, covariates=sample.history.covariates[:, order]
    )
    return replace(sample, summary=summary, recent=recent, history=history)
