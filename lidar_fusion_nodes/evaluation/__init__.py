"""Score a run against KITTI or SemanticKITTI labels."""
