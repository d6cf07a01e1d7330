"""Things of random shape and material, from which the varied scenes are built."""
