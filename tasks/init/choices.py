"""What is settled about a table so far, and the question to ask where the table doesn't say."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nestflow.tasks.errors import InputError
from nestflow.tasks.init.columns import SampledColumn
from nestflow.tasks.init.vocabulary import ROLES
from nestflow.tasks.phrases import printable, quoted
from nestflow.tasks.readers import Table

ASKED = "as you asked"
_SHOWN = 12


class Reply(NamedTuple):
    """The keys that would settle a doubt, and what helps a user to choose them."""

    keys: Mapping[str, Any]
    about: str

    @property
    def flags(self) -> str:
        """The same, as typed on the command line."""
        words = []
        for key, value in self.keys.items():
            flag = f"--{key.replace('_', '-')}"
            for one in value if isinstance(value, list) else [value]:
                joint = "=" if str(one).startswith("-") else " "
                words.append(flag if one is True else f"{flag}{joint}{shlex.quote(str(one))}")
        return printable(" ".join(words))


class Doubt(InputError):
    """A table can be read in several ways. The message lists the flag for each."""

    def __init__(self, question: str, answers: Sequence[Reply]) -> None:
        self.question, self.answers = question, answers
        width = max(len(answer.flags) for answer in answers[:_SHOWN])
        self.lines = [f"{answer.flags:{width}}  {answer.about}" for answer in answers]
        more = [f"and {len(answers) - _SHOWN:,} more"] * (len(answers) > _SHOWN)
        lines = [f"{question} Run it again with one of:", *self.lines[:_SHOWN], *more]
        super().__init__("\n  ".join(lines))


def offers(key: str, columns: Iterable[SampledColumn]) -> list[Reply]:
    """Return an answer for each column that might have a role."""
    answers = []
    for column in columns:
        examples = ", ".join(quoted(text, 20) for text in column.levels[:3].to_pylist())
        about = f"{column.distinct:,} distinct, such as {examples}"
        answers.append(Reply({key: column.reference}, about))
    return answers


@dataclass
class Guess:
    """A reading of a table, built up a role at a time.

    Attributes:
        given: the keys that the user has settled.
        title: the words of the file's name.
        keys: the `[source]` keys, each with its reason.
        roles: the columns that those keys name.
        spread: in a wide table, the columns of values.
        contrast: the `[contrast]` keys, if there are two sides to compare.
    """

    table: Table
    sampled: list[SampledColumn]
    given: Mapping[str, Any]
    title: str
    family: str = "normal"
    why: str = "the values are plain measurements"
    keys: dict[str, tuple[Any, str]] = field(default_factory=dict)
    roles: dict[str, list[SampledColumn]] = field(default_factory=dict)
    spread: list[SampledColumn] = field(default_factory=list)
    contrast: dict[str, Any] = field(default_factory=dict)

    def take(self, key: str, columns: SampledColumn | list[SampledColumn], why: str) -> None:
        """Give a role to one column or several."""
        self.roles[key] = columns if isinstance(columns, list) else [columns]
        references = [column.reference for column in self.roles[key]]
        self.keys[key] = references if len(references) > 1 else references[0], why

    def drop(self, key: str) -> None:
        """Take a role back."""
        del self.keys[key], self.roles[key]

    def column(self, key: str) -> SampledColumn | None:
        """Return the first column that has a role."""
        return self.roles[key][0] if key in self.roles else None

    def set_family(self, family: str, why: str) -> None:
        """Choose the family, unless the user has."""
        self.family, self.why = (
            (self.given["family"], ASKED) if "family" in self.given else (family, why)
        )

    @property
    def free(self) -> list[SampledColumn]:
        """The columns that hold something and have no role yet."""
        taken = {column for columns in self.roles.values() for column in columns}
        return [c for c in self.sampled if c not in taken and (c.distinct > 1 or c.cell(0))]


def named(role: str, columns: Sequence[SampledColumn]) -> list[SampledColumn]:
    """Return the columns whose names suit a role best."""
    tiers = ([column for column in columns if column.is_named(pattern)] for pattern in ROLES[role])
    return next(filter(None, tiers), [])
