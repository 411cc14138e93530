import os
import shutil
import stat
import subprocess
import sys
import tempfile

import pytest

from tests.servers import eventually
from tvcm.runtime.scratch import LOCK, ScratchFolder, clear_abandoned, delete


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    folder = ScratchFolder("uploads")
    yield folder
    folder.remove()


@pytest.fixture
def abandoned(scratch):
    """What a process leaves that ends with no chance to clean up, with an unpacked copy in it."""
    code = """if True:
        import os, tempfile
        from tvcm.runtime.scratch import ScratchFolder
        folder = ScratchFolder("uploads")
        folder.make_default()
        folder.path()
        open(tempfile.mkdtemp(prefix="tvcm-") + "/table", "w")
        os._exit(0)
    """
    subprocess.run([sys.executable, "-c", code], env={**os.environ, "TMPDIR": str(scratch.parent)}, check=True)
    (folder,) = scratch.parent.iterdir()
    assert list(folder.glob("tvcm-*/table"))
    return folder


def test_only_a_folder_whose_process_has_ended_is_cleared(scratch, abandoned, tmp_path):
    elsewhere = shutil.copytree(abandoned, tmp_path / "elsewhere")
    link, unlocked, starting = (scratch.parent / f"tvcm-{name}" for name in ("link", "unlocked", "starting"))
    link.symlink_to(elsewhere)
    unlocked.mkdir()
    starting.mkdir()
    (starting / LOCK).touch()
    live = scratch.path()
    clear_abandoned(scratch.parent)
    assert set(scratch.parent.iterdir()) == {live, link, unlocked, starting}
    assert list(elsewhere.glob("tvcm-*/table"))


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder of their own")
def test_another_users_folder_is_left(scratch, abandoned, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: abandoned.stat().st_uid + 1)
    clear_abandoned(scratch.parent)
    assert list(abandoned.glob("tvcm-*/table"))


@pytest.mark.skipif(sys.platform == "win32", reason="no cleaner can remove a lock that is held")
def test_what_a_cleaner_removes_is_made_again_private_and_locked(scratch):
    scratch.make_default()
    first = scratch.path()
    (first / LOCK).unlink()
    assert scratch.path() == first
    assert (first / LOCK).stat().st_size
    shutil.rmtree(scratch.parent)
    second = scratch.path()
    clear_abandoned(scratch.parent)
    assert second != first
    assert stat.S_IMODE(second.stat().st_mode) == 0o700
    assert tempfile.gettempdir() == str(second)


def test_removal_is_final_and_is_not_a_forked_childs_business(scratch, monkeypatch):
    scratch.make_default()
    folder, child = scratch.path(), os.getpid() + 1
    with monkeypatch.context() as forked:
        forked.setattr(os, "getpid", lambda: child)
        scratch.remove()
    assert folder.exists()
    scratch.remove()
    with pytest.raises(OSError, match="stopping"):
        scratch.path()
    assert os.listdir(tempfile.gettempdir()) == []


@pytest.fixture
def being_read(monkeypatch):
    """The names of files that cannot be deleted, as on Windows while they are open."""
    names, unlink = {"upload"}, os.unlink

    def unlink_unless_open(path, **options):
        if os.path.basename(path) in names:
            raise PermissionError
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", unlink_unless_open)
    return names


@pytest.mark.parametrize("target", ["visitor", "visitor/upload"])
def test_a_file_that_is_being_read_is_deleted_when_its_reader_lets_go(tmp_path, being_read, target):
    (tmp_path / "visitor").mkdir()
    (tmp_path / "visitor/upload").touch()
    delete(tmp_path / target)
    assert (tmp_path / "visitor/upload").exists()
    being_read.clear()
    eventually(lambda: not (tmp_path / target).exists())


def test_the_next_start_deletes_a_file_that_was_being_read_at_the_end(tmp_path, being_read):
    folder = ScratchFolder("uploads")
    folder.parent = tmp_path
    (folder.path() / "upload").touch()
    folder.remove()
    being_read.clear()
    clear_abandoned(tmp_path)
    assert list(tmp_path.iterdir()) == []
