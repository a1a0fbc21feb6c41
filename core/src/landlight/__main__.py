"""``python -m landlight``."""

from landlight.cli import main

main()
