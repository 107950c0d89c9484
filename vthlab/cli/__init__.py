"""The `vthlab` command. It imports nothing until `main` can catch Ctrl-C."""


def main() -> None:
    """Run the command line."""
    try:
        from vthlab.cli.commands import run

        run()
    except KeyboardInterrupt:
        raise SystemExit(130) from None


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module 'vthlab.cli' has no attribute {name!r}")
    from vthlab.cli.commands import app

    return app
