"""What this plugin registers with landlight."""
