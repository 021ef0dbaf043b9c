"""What is special to the automatic map of classes."""
