"""What a cell looks like. The patterns suit both Python and Arrow."""

import re

MISSING_WORDS = (
    *("", ".", "..", "...", "-", "--", "–", "—", "?", ":"),
    *("NA", "N/A", "N.A.", "NAN", "-NAN", "ND", "NULL", "NONE", "MISSING", "<NA>", "\\N"),
    *("#N/A", "#NA", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NULL!", "#NAME?"),
    # CRSP's codes for a missing return, bare and as SAS writes them.
    *(prefix + letter for letter in "ABCDEPST" for prefix in ("", ".")),
)
"""In upper case. They apply to numbers only: a unit may be named NA."""

NUMERIC = r"^[-+−–($€£¥₹ ]*[.,]?\d[-\d.,'’/: eE+" + "\u00a0\u202f" + r"]*[%)$€£ ]*$"
"""A number in any spelling, or a date in digits."""

FLAGGED = (
    r"^(.*\d%?|:)(?: +(?:[bcdefnprsuz]{1,3}|[EPR])| *(?:[*†‡]{1,3}|\([a-zA-Z]\)|\[[a-zA-Z]\]))$"
)
"""A number, the first group, with a flag such as "p" for provisional."""

TRUE_WORDS = ("TRUE", "YES", "T", "Y")
FALSE_WORDS = ("FALSE", "NO", "F", "N")
"""In upper case."""

TOTAL_WORDS = (
    *("total", "totals", "subtotal", "grand total", "total general", "sum", "summe", "gesamt"),
    *("average", "avg", "mean", "median", "std dev", "stdev", "count", "rows"),
)
TOTAL = re.compile(f"({'|'.join(TOTAL_WORDS)}):?", re.IGNORECASE)


def is_numeric(cell: str) -> bool:
    """Return whether a cell holds a number or a date in digits."""
    if len(cell) >= 50:
        return False
    flagged = re.match(FLAGGED, cell)
    return re.match(NUMERIC, flagged[1] if flagged else cell) is not None
