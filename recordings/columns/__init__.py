"""From a table's columns to one turbine's channels: names, units, layouts and owners."""
