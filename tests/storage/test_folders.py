from pathlib import Path

import pytest

from mcdist.storage import folders


def fill(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / ".zattrs").write_text('{"format": "mcdist-fit", "format_version": 1}')
    (folder / "data").write_text(text)


@pytest.fixture
def store():
    fill(Path("store"), "old")
    (folders.checkpoint_folder(Path("store")) / "values.log").write_text("paid for")
    return Path("store")


@pytest.mark.parametrize("atomic", [True, False])
def test_replacing_keeps_the_checkpoint(store, atomic, monkeypatch):
    if not atomic:
        monkeypatch.setattr(folders, "_exchange", lambda a, b: False)
    with folders.replacing(store) as new:
        fill(new, "new")
    assert (store / "data").read_text() == "new"
    assert (store / "checkpoint/values.log").read_text() == "paid for"
    assert list(Path().iterdir()) == [store]


@pytest.mark.parametrize(
    ("old_name", "new_name", "expected"),
    [
        (".store.old", ".store.new", "old"),
        (".store.old", "store", "new"),
        (".store.new", "store", "new"),
    ],
)
def test_the_next_writer_mends_a_kill_at_any_step(store, old_name, new_name, expected):
    store.rename(old_name)
    fill(Path(new_name), "new")
    with folders.sole_writer(store, "fit"):
        assert (store / "data").read_text() == expected
        assert (store / "checkpoint/values.log").read_text() == "paid for"
