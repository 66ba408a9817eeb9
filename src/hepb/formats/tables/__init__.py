"""One reader for tables as people save them: CSV, TSV, xlsx, xls and ods."""

from hepb.formats.tables.frames import read_table
from hepb.formats.tables.opening import Source, open_table
from hepb.formats.tables.table import Table

__all__ = ["Source", "Table", "open_table", "read_table"]
