"""`python -m monitor` is `groundhum`."""

from monitor.cli import main

if __name__ == "__main__":
    main()
