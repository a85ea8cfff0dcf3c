"""What is checked and said of a study before it runs: its size, its assumptions and keys with no effect."""
