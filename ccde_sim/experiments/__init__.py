"""What holds on average: scenarios, trials, workers, the store and statistics."""
