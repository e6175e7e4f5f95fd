"""`python -m undercount`."""

from undercount.cli import main

if __name__ == "__main__":
    main()
