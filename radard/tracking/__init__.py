"""From detections to tracks with stable ids."""
