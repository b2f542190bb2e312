"""What the command found, as values that JSON can hold."""
