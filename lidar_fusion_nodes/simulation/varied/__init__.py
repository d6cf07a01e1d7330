"""Scenes and lidars that differ from seed to seed, to train and test point classes on."""
