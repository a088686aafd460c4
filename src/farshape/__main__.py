"""`python -m farshape`."""

from farshape.cli.main import main

if __name__ == "__main__":
    main()
