"""Entries of the EXFOR library in their original format. `sets.parse_exfor` is the way in."""
