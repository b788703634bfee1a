"""What was asked for? The options, and the exchange that follows from them."""
