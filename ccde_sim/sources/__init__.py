"""Who knows what: sources, instance files and random models."""
