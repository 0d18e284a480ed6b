"""Reading, checking and storing mortality tables."""

from mortstats.data.database import Database, read
from mortstats.data.population import Population
from mortstats.data.surface import Surface

__all__ = ["Database", "Population", "Surface", "read"]
