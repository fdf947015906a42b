"""Built-in networks and users' network files, checked and turned into feeders."""
