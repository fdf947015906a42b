# Schutterwald area 5 on two winter days of 2035. Every key has its default; `feederflex init` lists them.
