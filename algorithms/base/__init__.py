"""The classes that every algorithm extends, and the checks that precede a run."""
