"""The files of a study: what its jobs read, what they write, and whose each file is."""
