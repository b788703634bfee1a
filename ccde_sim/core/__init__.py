"""What every stage shares: errors, limits, exact numbers, files, fields and compiling."""
