# The IEEE European LV feeder, whose 55 homes each hang on one phase. With grid.phases: 1 it seems to keep its limits.
days: 1
forecast: perfect
grid: {network: ieee-lv, phases: 3}
homes: {ev_share: 0.2, heat_pump_share: 0.1, tank_share: 0.1}
