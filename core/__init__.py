"""What every other folder stands on: time, parameters, random streams, errors and the solver."""
