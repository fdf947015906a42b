"""The homes of a run: who owns which devices, and what they consume."""
