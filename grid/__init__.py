"""Networks, power flow, limits and sensitivities. Nothing here knows a market or an agent."""

import re

BUILT_IN_NETWORK = re.compile(r"(schutterwald|kerber|cigre-lv|ieee-lv|simbench|street)(?::([\w:.-]+))?")
"""A built-in network's family, and which of it. It stands here so that a scenario need not import pandapower."""
LOW_VOLTAGE_KV = 1.0
PHASES = "abc"
