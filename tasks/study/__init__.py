"""The study file: what to read, what to fit and how to score it."""

from nestflow.tasks.study.inputs import InputFile, RiskFree, Source
from nestflow.tasks.study.loading import SECTIONS, build_study, keys_of, load_study, parse_study
from nestflow.tasks.study.models import Contrast, Evaluate, Model, Runner, Schedule, Study

__all__ = [
    "SECTIONS",
    "Contrast",
    "Evaluate",
    "InputFile",
    "Model",
    "RiskFree",
    "Runner",
    "Schedule",
    "Source",
    "Study",
    "build_study",
    "keys_of",
    "load_study",
    "parse_study",
]
