import os
import stat

import pytest

from dtc_jax.core.files import atomic_write

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes and links")


@pytest.mark.parametrize("name", ["plot.png", "table.csv.gz", "x" * 250 + ".json"])
def test_the_draft_lies_beside_the_target_and_has_its_suffix(tmp_path, name):
    path = tmp_path / name
    with atomic_write(path) as draft:
        assert draft.parent == tmp_path.resolve()
        assert draft.suffixes == path.suffixes
        draft.write_text("new")
        assert not path.exists()
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "new"


def test_two_writers_have_a_draft_each(tmp_path):
    path = tmp_path / "out.csv"
    with atomic_write(path) as last, atomic_write(path) as first:
        last.write_text("last")
        first.write_text("first")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["last"]


@posix
def test_a_new_file_has_ordinary_permissions(tmp_path):
    (tmp_path / "plain").write_text("")
    with atomic_write(tmp_path / "out") as draft:
        draft.write_text("")
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "plain").stat().st_mode


@posix
@pytest.mark.parametrize("mode", [0o600, 0o400])
def test_a_private_file_stays_private_behind_its_link(tmp_path, mode):
    target, link = tmp_path / "stored", tmp_path / "out.csv"
    target.touch(mode)
    link.symlink_to(target)
    with atomic_write(link) as draft:
        draft.write_text("new")
        assert (draft.suffix, stat.S_IMODE(draft.stat().st_mode)) == (".csv", 0o600)
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", mode)
