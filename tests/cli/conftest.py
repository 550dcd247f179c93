import pytest

from runoff.cli import main


@pytest.fixture
def runoff(capsys):
    """Runs the command, checks its exit code, and gives what it printed: the error, if it failed."""

    def run(*words, code=0):
        with pytest.raises(SystemExit) as exit_:
            main([*map(str, words)])
        printed = capsys.readouterr()
        assert exit_.value.code == code, printed.err
        return printed.err if code else printed.out

    return run
