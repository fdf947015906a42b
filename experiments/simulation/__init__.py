"""The Mesa model, and the building of its agents from a scenario's inputs."""
