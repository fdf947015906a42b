"""The controllers that decide a home's setpoints: an EMS that optimises, the devices' rules, or a user's policy."""
