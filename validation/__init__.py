"""Checks of the model against other simulators."""
