import errno

import pytest

from flexid import InputError
from flexid.support.files import check_writable, replacing, write_text


def test_a_failed_write_leaves_the_earlier_file_and_no_litter(tmp_path):
    path = tmp_path / "model.json"
    path.write_text("earlier")
    with pytest.raises(InputError, match="No space left"), replacing(path) as scratch:
        scratch.write_text("half of the ne")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_and_its_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("earlier")
    target.chmod(0o640)
    link.symlink_to(target)
    write_text(link, "later")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("later", 0o640)


@pytest.mark.parametrize(("name", "message"), [("", "is a folder"), ("no/file", "no folder")])
def test_an_unwritable_path_is_found_beforehand(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)
