"""`python -m kzcenter`."""

from kzcenter.cli.main import main

if __name__ == "__main__":
    main()
