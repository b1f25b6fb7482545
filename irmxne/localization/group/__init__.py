"""The sources that a group's subjects share, and their table. docs/group.md has the method."""
