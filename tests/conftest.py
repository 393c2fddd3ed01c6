import json
from types import SimpleNamespace

import pytest

from fusedsieve.cli import main


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Run a command in a scratch folder, after saving `content` as the file ``in``."""
    monkeypatch.chdir(tmp_path)

    def run(command, content=None):
        if content is not None:
            (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(command.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(
            status=status,
            out=out,
            err=err,
            json=lambda: json.loads(out, parse_constant=pytest.fail),
        )

    return run
