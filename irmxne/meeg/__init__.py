"""Everything that reads or returns MNE objects."""
