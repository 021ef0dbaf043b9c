"""What the tests share: data, a way to run algorithms, and plain twins of the fast code."""
