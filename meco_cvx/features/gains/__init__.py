"""Gains that change in time: in fading blocks, or as an online run was told."""
