import errno
from pathlib import Path

import pytest

import tropolis as tp
from tropolis.cli import main


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "town.json").write_text("keep")
    path.chmod(0o444)
    with pytest.raises(tp.TropolisError, match="it is read-only"):
        tp.save(tp.ring(3), path)
    assert path.read_text() == "keep"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("option", ["--out", "--plot", "--checkpoint"])
def test_a_closed_folder_is_refused_before_the_work(tmp_path, monkeypatch, capsys, option):
    def refuse(*_, **__):  # a folder's mode does not bind the superuser
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr(tp, "sweep", lambda *_, **__: pytest.fail("swept"))
    with pytest.raises(SystemExit):
        main(["sweep", "ring:5", option, str(tmp_path / "out.png")])
    assert "no file can be made in" in capsys.readouterr().err
