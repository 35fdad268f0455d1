"""Papers' experiments, rerun through the public environment."""
