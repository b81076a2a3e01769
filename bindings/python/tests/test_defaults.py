"""Nothing is leaked, laundered or called healthy unless it is asked for."""

import shutil
import stat
import sys
from pathlib import Path

import durans
import pytest
from conftest import zero

# In this store the value of "alice" was "pay 100". It now says "pay 999", with valid checksums.
FORGED = Path(__file__).parents[2] / "forged"
FORGED_SEGMENT, ITS_ID = "00000001-2.seg", "8c2b5107fac6200da965fc82a53e5f55"


def mode_of(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs Unix")
def test_a_new_file_or_store_takes_a_mode_and_a_backup_keeps_it():
    durans.build_set("s", ["a"], mode=0o600)
    durans.build_table("t", {"a": "1"}, mode=0o640)
    assert (mode_of("s"), mode_of("t")) == (0o600, 0o640)
    with durans.Store("db", mode=0o600) as store:
        store.load({"a": "1"})
        store.backup("copy")
    for folder in map(Path, ["db", "copy"]):
        assert mode_of(folder) == 0o700 and set(map(mode_of, folder.iterdir())) == {0o600}
    for call in (lambda: durans.build_set("x", [], mode=644), lambda: durans.Store("x", mode=644)):
        with pytest.raises(ValueError, match="mode"):
            call()
    assert not Path("x").exists()


def test_reads_that_rebuild_data_are_counted(records):
    durans.build_set("s", records)
    durans.build_table("t", records)
    with durans.Store("db") as store:
        store.load(records)
    [segment] = Path("db").glob("*.seg")
    for kind, path, file, share in [
        (durans.Set, "s", "s", 0.2),
        (durans.Table, "t", "t", 0.2),
        (durans.Store, "db", segment, 0.9),
    ]:
        for is_damaged in (False, True):
            if is_damaged:
                zero(file, 0, share)
            with kind(path) as opened:
                assert list(opened) == list(records)
                assert (opened.rebuilt_reads > 0) == is_damaged


def test_each_source_has_a_state_of_its_own(records):
    durans.build_set("a", records)
    durans.build_set("old", ["another"])
    for copy in "bc":
        shutil.copy("a", copy)
    assert durans.verify("a").sources == () and durans.verify("a", others=["b"]).is_healthy
    zero("b", 0, 0.9)
    report = durans.verify("a", others=["b", "c", "none", "old"])
    assert report.is_recoverable and not report.is_healthy
    assert {str(source.path): source.state for source in report.sources} == {
        "a": "healthy",
        "b": "damaged",
        "c": "healthy",
        "none": "missing",
        "old": "other-build",
    }
    with pytest.raises(TypeError, match="one path"):
        durans.verify("a", others="b")
    with pytest.raises(ValueError, match="folder"):
        durans.verify(".", others=["b"])


def test_the_promise_of_one_host_leaves_the_lock_in_force():
    with durans.Store("db", one_host=True, exclusive=True), pytest.raises(durans.LockedError):
        durans.Store("db", one_host=True, timeout=0)
    assert durans.repair("db", one_host=True).is_healthy


def test_a_file_has_one_builder_at_a_time():
    def keys():
        with pytest.raises(durans.LockedError):
            durans.build_set("s", ["second"])
        yield "first"

    durans.build_set("s", keys())
    assert list(durans.Set("s")) == [b"first"]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs Unix")
def test_a_copy_of_a_store_or_a_table_is_checked_and_as_private():
    shutil.copytree(FORGED, "db")
    Path("db", FORGED_SEGMENT).chmod(0o600)
    with durans.Store("db", read_only=True) as store, durans.Store("other") as other:
        table = durans.Table(Path("db", FORGED_SEGMENT))
        for source in (store, store.items(), store.snapshot(), table):
            assert dict(source)[b"alice"] == b"pay 999"
            durans.build_table("t", source)
            assert (durans.Table("t")["alice"], mode_of("t")) == (b"pay 100", 0o600)
            Path("t").unlink()
            for write in (other.load, other.update):
                write(source)
                assert other.pop("alice") == b"pay 100"
        durans.build_set("s", store.keys())
        assert mode_of("s") == 0o600


def test_a_copy_of_what_a_transaction_sees_is_checked():
    with durans.Store(shutil.copytree(FORGED, "db")) as store, store.transaction() as transaction:
        transaction["zoe"] = "pay 1"
        assert transaction["alice"] == b"pay 999"
        durans.build_table("t", transaction)
    assert durans.Table("t").get_many(["alice", "zoe"]) == [b"pay 100", b"pay 1"]


def test_a_rebuild_keeps_the_profile_unless_another_is_named():
    durans.build_set("s", ["a"], profile="armored")
    assert durans.build_set("s", ["b"]).profile == "armored"
    assert durans.build_set("s", ["c"], profile="standard").profile == "standard"


def test_an_id_alone_means_checked_reads():
    assert durans.Table(FORGED / FORGED_SEGMENT)["alice"] == b"pay 999"
    assert durans.Table(FORGED / FORGED_SEGMENT, id=ITS_ID)["alice"] == b"pay 100"


def test_a_backup_and_a_compaction_launder_no_forgery():
    with durans.Store(shutil.copytree(FORGED, "db")) as store:
        assert store["alice"] == b"pay 999"
        store.backup("copy")
        store["bob"] = "pay 1"
        store.compact()
        assert store["alice"] == durans.Store("copy")["alice"] == b"pay 100"
