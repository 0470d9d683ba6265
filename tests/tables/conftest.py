import pytest
from files import read_file

from bayespline.cli.wording import CommandWording
from bayespline.inputs.wording import worded_by


@pytest.fixture(autouse=True)
def _in_the_commands_words():
    with worded_by(CommandWording()):
        yield


@pytest.fixture
def read(tmp_path):
    """Read a file that holds this text or these bytes."""

    def read(content, *flags, wanted=("x", "y")):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, *flags, wanted=wanted)

    return read
