"""From input files to `observations`, `loads` and `rejected_rows` in a staging database."""

from nestflow.tasks.ingest.calendar import Calendar
from nestflow.tasks.ingest.report import Ingested, Load
from nestflow.tasks.ingest.steps import ingest
from nestflow.tasks.readers import SourceChanging

__all__ = ["Calendar", "Ingested", "Load", "SourceChanging", "ingest"]
