"""The `groundhum` command, and `python -m monitor`."""


def main() -> None:
    from monitor import cli  # only here: every process that a command starts imports its script again

    cli.main()


if __name__ == "__main__":
    main()
