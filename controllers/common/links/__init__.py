"""What the controllers of the task Links share."""
