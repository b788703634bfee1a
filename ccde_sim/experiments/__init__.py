"""What holds on average? Trials, workers, the store, and statistics."""
