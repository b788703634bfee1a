"""What is to be run and measured? Keys, files, the grid, and the tables of policies and metrics."""
