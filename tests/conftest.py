"""Fixtures that several test files share."""

import sys

import pytest

from ranenv import cli


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs a command line in this process, and returns what it printed."""

    def run_command(line, status=0):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["ranenv", *line.split()])
        with pytest.raises(SystemExit) as exit_:  # any other exception would be a traceback
            cli.main()
        assert exit_.value.code == status
        return capsys.readouterr()

    return run_command
