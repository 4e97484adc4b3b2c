"""Steps from each released format to the next. Importing this package registers them.

They hold what those releases did, so they never follow today's defaults.
"""

from bayesflood.migrations import format1, format2

__all__ = ["format1", "format2"]
