import pytest
import typer

from labauto.cli.app import app
from support.command import labauto

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_no_option_is_dropped_in_silence(name):
    for option in COMMANDS[name].params:
        if option.param_type_name == "option" and not option.multiple and not option.is_flag:
            flag = option.opts[0]
            done = labauto(name, flag, "1", f"{flag}=2", "--help")
            assert (done.status, f"{flag} is given 2 times" in done.err) == (0, True)
