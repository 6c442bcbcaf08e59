"""`burnfit settings`."""

from burnfit.cli.terminal import show


def settings() -> None:
    """Print the default settings as TOML, for --settings."""
    from burnfit.formats.settings_file import default_settings

    show(default_settings().rstrip())
