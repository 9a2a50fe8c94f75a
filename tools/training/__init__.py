"""What tools/train_context.py and tools/train_filter.py share."""
