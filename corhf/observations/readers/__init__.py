"""A reader for each format of observation file."""
