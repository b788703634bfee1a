"""Checks of the model against other simulators, and against the bound."""
