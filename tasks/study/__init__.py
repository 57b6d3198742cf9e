"""The study file: what to read, what to fit and how to score it."""

from nestflow.tasks.study.inputs import InputFile, RiskFree, Source
from nestflow.tasks.study.loading import SECTIONS, build_study, keys_of, load_study, parse_study
from nestflow.tasks.study.models import Evaluate, Model, Runner, Schedule, Sides, Study

__all__ = [
    "SECTIONS",
    "Evaluate",
    "InputFile",
    "Model",
    "RiskFree",
    "Runner",
    "Schedule",
    "Sides",
    "Source",
    "Study",
    "build_study",
    "keys_of",
    "load_study",
    "parse_study",
]
