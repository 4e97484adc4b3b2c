"""Steps from each released format to the next. Importing this package registers them.

They hold what those releases did, so they never follow today's defaults.
"""

from bayesflood.migrations import format1, risk_events

__all__ = ["format1", "risk_events"]
