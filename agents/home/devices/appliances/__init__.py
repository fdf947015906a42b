"""Loads that run in cycles (Avramidis 2021, section II). Their blocks keep the shortest step where periods grow."""
