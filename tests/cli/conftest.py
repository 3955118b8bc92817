from tests.cli.commands import command, empty_store, store  # noqa: F401
