"""Makes the learned parts, and fits the constants that the encoders use."""
