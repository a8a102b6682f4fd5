"""`python -m symq`."""

from symq.cli.main import main

if __name__ == "__main__":
    main()
