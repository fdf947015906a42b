"""AC power flow, and what follows from it: limits that are broken, sensitivities, losses and heat."""
