"""What the commands and the benchopt files of this folder share."""
