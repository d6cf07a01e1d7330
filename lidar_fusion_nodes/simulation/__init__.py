"""Ray-traced scenes and sensors with exact truth."""
