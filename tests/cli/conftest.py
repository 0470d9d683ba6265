import json
import shutil

import pytest

from bayespline.cli import command

SMALL = "x,y,w,g\n1,1.0,1,a\n2,2.9,2,b\n3,3.1,1,a\n4,2.2,3,b\n5,4.8,1,a\n6,7.5,1,b\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, data_folder):
    """Run `bayespline fit` in a folder that has small.csv and the sample data."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.csv").write_text(SMALL)
    shutil.copytree(data_folder, tmp_path, dirs_exist_ok=True)

    def run(*arguments, status=0):
        found = command.main(["fit", *map(str, arguments)])
        out, err = capsys.readouterr()
        assert found == status, err
        return out, err

    return run


@pytest.fixture
def numbers(run):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return lambda *arguments: json.loads(run(*arguments, "--json")[0], parse_constant=refuse)
