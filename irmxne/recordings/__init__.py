"""Files to MNE objects: readers, events, electrodes, typed tables and study folders."""
