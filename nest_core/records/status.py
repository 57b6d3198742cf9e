"""Why a unit was treated as it was."""

from enum import StrEnum


class Status(StrEnum):
    """The values of `Result.status`."""

    OK = "ok"
    ONE_REPLICATE = "one_replicate"
    ZERO_VARIANCE = "zero_variance"
    OUTLIER = "outlier"
    EXACT = "exact"
    NO_INFORMATION = "no_information"
    TOO_FEW_REPLICATES = "too_few_replicates"
    NOT_SHRUNK = "not_shrunk"
    NOT_CONVERGED = "not_converged"
    MISSING_GROUP = "missing_group"


NO_RATIO = " It has no Sharpe ratio."
MEANINGS = {
    Status.OK: "Estimated as usual.",
    Status.ONE_REPLICATE: (
        "It has one measurement, so its noise is judged from the other units'." + NO_RATIO
    ),
    Status.ZERO_VARIANCE: (
        "Its measurements are all equal, up to rounding, so its noise is judged from the other "
        "units'." + NO_RATIO
    ),
    Status.OUTLIER: (
        "Its average or its spread is far from every other unit's. It doesn't affect their "
        "estimates; check its rows."
    ),
    Status.EXACT: "Its standard error is zero, so its raw value is kept.",
    Status.NO_INFORMATION: "Its data carry no weight, so it gets the usual value for its cohort.",
    Status.TOO_FEW_REPLICATES: (
        "It has fewer measurements than `min_replicates` asks for, so it gets no estimate."
    ),
    Status.NOT_SHRUNK: (
        "There are too few units, or too few repeated measurements, to learn from. The estimate "
        "is the raw value."
    ),
    Status.NOT_CONVERGED: (
        "The calculation stopped before it settled, so the estimate is approximate."
    ),
    Status.MISSING_GROUP: "It has no rows in one of the two groups, and so no difference.",
}
