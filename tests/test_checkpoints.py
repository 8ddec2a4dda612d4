import shutil

import pytest

from corhf.errors import InputError
from corhf.study.checkpoints import Workshop, merge


def test_a_kill_while_checkpoints_are_removed_leaves_nothing_to_resume_from(tmp_path, monkeypatch):
    def lay_out(store):
        store.mkdir()
        (store / "chunk").touch()

    def killed(folder, **_):
        for chunk in folder.glob("store/chunk"):
            chunk.unlink()
            raise KeyboardInterrupt

    workshop = Workshop(tmp_path / "n8.zarr")
    with workshop.open("key", lay_out):
        pass
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(shutil, "rmtree", killed)
        workshop.discard()
    with workshop.open("key", lay_out):
        assert (workshop.store / "chunk").exists()
    workshop.discard()
    assert not list(tmp_path.iterdir())


def test_a_half_deleted_share_is_never_merged(tmp_path):
    (share := tmp_path / "n8.0-0.zarr").mkdir()
    with pytest.raises(InputError, match="may not be whole"):
        merge([share], tmp_path / "n8.zarr")
    Workshop(share).store.mkdir(parents=True)
    (Workshop(share).store / "chunk").touch()
    merge([share], tmp_path / "n8.zarr")
    assert (tmp_path / "n8.zarr/chunk").exists()
