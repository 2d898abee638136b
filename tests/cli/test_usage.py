import pytest


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["info"], "Missing argument"), (["continue", "a.csv"], "Missing option '--output'")],
)
def test_what_a_command_requires_is_asked_for(cli, arguments, message):
    """Typer before 0.18 passes None instead, with Click 8.3 or later."""
    done = cli(*arguments)
    assert done.status == 2 and message in done.err
