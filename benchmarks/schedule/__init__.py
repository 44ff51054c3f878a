"""Judges the schedule by replaying recorded runs of single engines."""
