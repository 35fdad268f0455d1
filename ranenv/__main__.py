"""`python -m ranenv`."""

from ranenv.cli import main

main()
