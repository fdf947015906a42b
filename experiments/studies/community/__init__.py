"""What an energy community brings: the bills of a real one, and the study of a simulated one."""
