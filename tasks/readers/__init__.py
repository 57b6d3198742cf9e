"""Every file format as one thing: named columns, and batches of text cells with line numbers."""

from nestflow.tasks.readers.formats import open_table
from nestflow.tasks.readers.table import SourceChanging, Table, Wanted

__all__ = ["SourceChanging", "Table", "Wanted", "open_table"]
