# Schutterwald area 5 on two ordinary January days of 2035, when 70 % of homes have an EV and a heat pump.
# Every key has its default; `feederflex init` lists them.
