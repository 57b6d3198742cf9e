"""The study file: what to read, what to fit and how to score it."""

from nestflow.tasks.study.inputs import InputFile, RiskFree, Source
from nestflow.tasks.study.loading import load_study, parse_study
from nestflow.tasks.study.models import Evaluate, Model, Runner, Schedule, Study

__all__ = [
    "Evaluate",
    "InputFile",
    "Model",
    "RiskFree",
    "Runner",
    "Schedule",
    "Source",
    "Study",
    "load_study",
    "parse_study",
]
