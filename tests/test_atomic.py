import errno
import subprocess
import sys

import pytest

from corhf.errors import InputError
from corhf.io.atomic import atomic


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
