"""Heads and their frames: the template, coregistration, MNI coordinates and the atlas."""
