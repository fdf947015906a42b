"""The energy community: its members and shared assets, how they respond to sharing, and its accounts."""
