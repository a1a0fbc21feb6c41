"""Tables of text, as products."""
