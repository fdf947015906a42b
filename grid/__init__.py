"""Networks, power flow, limits and sensitivities. Nothing here knows a price or an agent."""
