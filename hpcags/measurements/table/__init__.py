"""Tables of measured data, as people type them. `sets.parse_table` is the way in."""
