"""Run jjcat from a checkout: `python cli.py` is `jjcat`."""

from jjcat.cli import main

if __name__ == "__main__":
    main()
