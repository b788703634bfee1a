"""What happened? The log, and the Run that shows it."""
