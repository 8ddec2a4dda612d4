import errno
import os
import subprocess
import sys

import pytest

from corhf.errors import InputError
from corhf.io.atomic import atomic, atomic_all, sync


def write(path, text, store):
    if store:
        path.mkdir()
    (path / ".zgroup" if store else path).write_text(text)


def content(path):
    return (path / ".zgroup" if path.is_dir() else path).read_text()


@pytest.mark.parametrize("store", [False, True])
def test_an_output_is_replaced_only_by_a_whole_one(tmp_path, store):
    write(output := tmp_path / "out", "old", store)
    with pytest.raises(OSError, match="is as it was") as caught, atomic(output) as temporary:
        write(temporary, "half", store)
        raise OSError(errno.ENOSPC, "No space left on device")
    assert (content(output), caught.value.filename) == ("old", str(output))
    with atomic(output) as temporary:
        write(temporary, "new", store)
        assert content(output) == "old"
    assert content(output) == "new"
    assert list(tmp_path.iterdir()) == [output]


def test_what_a_killed_writer_left_is_swept_by_the_next(tmp_path):
    write(output := tmp_path / "out", "old", False)
    program = f"""
import os
from corhf.io.atomic import atomic
with atomic({str(output)!r}) as temporary:
    temporary.write_text("half")
    os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -9
    assert (content(output), len(list(tmp_path.iterdir()))) == ("old", 2)
    with atomic(output) as temporary:
        write(temporary, "new", False)
    assert list(tmp_path.iterdir()) == [output]


def test_a_folder_of_other_things_is_never_replaced(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="other files"), atomic(tmp_path):
        pass


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "scratch" / "out")
    with atomic(tmp_path / "link") as temporary:
        write(temporary, "new", False)
    assert (tmp_path / "link").is_symlink()
    assert content(tmp_path / "scratch" / "out") == "new"


@pytest.mark.parametrize("store", [False, True])
def test_several_outputs_appear_together_or_not_at_all(tmp_path, store):
    outputs = [tmp_path / name for name in "abc"]
    write(outputs[0], "old", store)
    with pytest.raises(FileNotFoundError), atomic_all(outputs, synced=False) as written:
        for temporary in written[:2]:  # The third cannot be moved.
            write(temporary, "new", store)
    assert (content(outputs[0]), list(tmp_path.iterdir())) == ("old", outputs[:1])


@pytest.mark.parametrize("store", [False, True])
def test_a_replaced_output_keeps_its_permissions(tmp_path, store):
    write(output := tmp_path / "out", "old", store)
    modes = {output: 0o770, output / ".zgroup": 0o660} if store else {output: 0o600}
    for path, mode in modes.items():
        path.chmod(mode)
    with atomic(output) as temporary:
        write(temporary, "new", store)
    assert {path: path.stat().st_mode & 0o777 for path in modes} == modes


def test_a_store_is_on_the_disk_before_it_takes_its_place(tmp_path, monkeypatch):
    output, synced = tmp_path / "out", {}
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.update({os.fstat(fd).st_ino: output.exists()})
    )
    with atomic(output) as temporary:
        write(temporary, "new", True)
    placed = {output / ".zgroup": False, output: False, tmp_path: True}
    assert synced == {path.stat().st_ino: there for path, there in placed.items()}
    synced.clear()
    sync(output)
    assert synced.keys() == {path.stat().st_ino for path in placed}
