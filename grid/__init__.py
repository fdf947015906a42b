"""Networks, power flow, limits and sensitivities. Nothing here knows a price or an agent."""

import re

BUILT_IN_NETWORK = re.compile(r"schutterwald(?::(\d+))?")
"""The name of a built-in network, with its area. It stands here so that a scenario need not import pandapower."""
