"""What the store of a filter keeps of each cycle."""
