"""One run of an algorithm, and the messages that it logs."""
