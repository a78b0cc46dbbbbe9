from tests.server.teams import ask_as  # noqa: F401
