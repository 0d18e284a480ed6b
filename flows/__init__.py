"""The mortstats application: Prefect flows, and the command line that starts them.

The flows are in `mortstats_flows.pipeline`. Importing this package sets Prefect's defaults, and
imports nothing heavy.
"""

from .environment import set_defaults

set_defaults()
