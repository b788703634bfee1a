"""What happens to a frame? The clock, the radios and their batteries."""
