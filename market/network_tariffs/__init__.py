"""Network tariffs that a DSO may levy against congestion, on top of the ordinary one."""
