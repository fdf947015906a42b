"""The errors that feederflex raises on purpose."""


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place and the cure."""


class PluginError(InputError):
    """A user's plug-in has failed, or has returned something that cannot be used. The message names the plug-in."""


class SolverError(RuntimeError):
    """A solver ended without a usable answer."""


class InfeasibleError(SolverError):
    """The hard constraints of a model admit no solution."""


class RunError(RuntimeError):
    """The machine failed a run, as when a worker dies or the disk is full. The days before are kept."""
