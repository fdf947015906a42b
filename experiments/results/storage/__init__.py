"""Result folders on disk, with their format versions and the checkpoints of stopped runs."""
