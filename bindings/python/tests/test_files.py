"""Sets and tables."""

import array
import collections.abc
import copy
import os
import pickle
from pathlib import Path

import durans
import pytest
from conftest import zero


def test_a_set_is_a_sorted_set():
    info = durans.build_set("s", (key for key in ["b", b"a", bytearray(b"d"), "é", "a"]), seed=1)
    assert (info.keys, info.size, info.keyless) == (4, os.path.getsize("s"), False)
    with durans.Set(Path("s"), id=info.id, paranoid=True) as keys:
        assert isinstance(keys, collections.abc.Set)
        assert list(keys) == [b"a", b"b", b"d", "é".encode()] == list(reversed(keys))[::-1]
        assert (len(keys), "a" in keys, "c" in keys, keys.info) == (4, True, False, info)
        assert keys.contains_many(["d", "c"] * 300) == [True, False] * 300
        assert (keys.floor("c"), keys.ceiling("c"), keys.floor("")) == (b"b", b"d", None)
        assert list(keys.range("b", "d")) == [b"b"]
        assert keys & {b"a", b"z"} == {b"a"}
    assert keys.closed


def test_a_keyless_set_answers_and_cannot_be_listed():
    assert durans.build_set("s", map(str, range(1000)), keyless=True, error=1e-9).error <= 1e-9
    keys = durans.Set("s")
    assert keys.contains_many(map(str, range(2000))) == [True] * 1000 + [False] * 1000
    with pytest.raises(durans.Error, match="keyless"):
        list(keys)


def test_a_table_is_a_mapping(records):
    durans.build_table(b"t", records)
    table = durans.Table(b"t", mapped=False)
    assert isinstance(table, collections.abc.Mapping)
    assert table == records and list(table.values()) == list(records.values())
    assert (table.get("x"), table.get("x", 7), table.get("x", default=7)) == (None, 7, 7)
    assert table.get_many([*records, "x"]) == [*records.values(), None]
    assert [key for key, _ in table.prefix("key 00001", reverse=True)][:2] == [
        b"key 000019",
        b"key 000018",
    ]
    assert table.floor("z") == (b"key 019999", records[b"key 019999"])
    with pytest.raises(KeyError, match="'x'"):
        table["x"]


def test_a_str_stands_for_its_bytes_in_every_operation():
    durans.build_set("s", ["a", "b"])
    durans.build_table("t", {"a": "1", "b": "2"})
    table = durans.Table("t")
    for keys in (durans.Set("s"), table.keys()):
        assert keys - {"a"} == keys ^ {"a"} == {"b", "c"} & keys == {b"b"}
        assert (keys | ["a", "c"], {"a", "c"} - keys) == ({b"a", b"b", b"c"}, {b"c"})
        assert keys == {"a", "b"} == keys and keys < {"a", "b", "c"} and keys != {1, 2}
        assert keys == durans.Set("s") and not keys.isdisjoint(["b"])
    assert table == {"a": "1", "b": "2"} and table != {"a": "1", "b": 2}
    assert ("a", "1") in table.items() and "2" in table.values() and "3" not in table.values()
    assert next(reversed(table.items())) == (b"b", b"2")


def test_any_buffer_is_its_bytes():
    numbers, strided = array.array("H", [1, 2]), memoryview(b"a-b-")[::2]
    durans.build_table("t", [(numbers, strided), ["big", bytes(300_000)], (b"", "")])
    table = durans.Table("t")
    assert dict(table) == {numbers.tobytes(): b"ab", b"big": bytes(300_000), b"": b""}


def test_reload_goes_over_to_a_new_build():
    durans.build_set("s", ["old"])
    keys = durans.Set("s")
    durans.build_set("s", ["new"])
    assert (list(keys), keys.reload(), list(keys)) == ([b"old"], True, [b"new"])


def test_damage_is_read_through_reported_and_repaired(records):
    durans.build_table("t", records)
    sound = Path("t").read_bytes()
    zero("t", 0, 0.2)
    assert durans.Table("t") == records
    report = durans.verify("t")
    assert (report.is_healthy, report.is_recoverable) == (False, True)
    [file] = report.files
    assert (file.path, file.state, file.damaged_pages) == (Path("t"), "damaged", file.pages // 5)
    assert durans.repair("t") == report
    assert Path("t").read_bytes() == sound and durans.verify("t").is_healthy


def test_lost_data_is_never_absent(records):
    durans.build_table("t", records)
    zero("t", 0.2, 0.8)
    table, lost = durans.Table("t"), []
    for key, value in list(records.items())[::20]:
        try:
            assert table[key] == value
        except durans.DataLossError:
            lost.append(key)
    assert lost and not issubclass(durans.DataLossError, LookupError)
    for read in (table.get, table.__contains__, lambda key: table.get_many([key] * 300)):
        with pytest.raises(durans.DataLossError) as raised:
            read(lost[0])
        assert raised.value.cause == "lost-pages"

    scan, read, gaps = iter(table.items()), {}, []
    while True:
        try:
            read.update(scan)
            break
        except durans.DataLossError as gap:
            gaps.append((gap.after or b"", gap.before or b"z"))
    assert read.items() < records.items()
    assert all(any(after < key < before for after, before in gaps) for key in lost)
    assert durans.verify("t").files[0].state == "unrecoverable"
    with pytest.raises(durans.DataLossError):
        durans.repair("t")


def _fails_halfway():
    yield "key"
    raise ZeroDivisionError


@pytest.mark.parametrize(
    ("error", "call"),
    [
        (TypeError, lambda: durans.build_set("s", [1])),
        (TypeError, lambda: durans.build_set("s", "one key")),
        (TypeError, lambda: durans.build_set("s", None)),
        (TypeError, lambda: durans.build_set(None, [])),
        (TypeError, lambda: durans.build_table("s", ["ab"])),
        (TypeError, lambda: durans.build_table("s", [("a", None)])),
        (ValueError, lambda: durans.build_table("s", [("a", "b", "c")])),
        (ValueError, lambda: durans.build_set("s", [bytes(70_000)])),
        (ValueError, lambda: durans.build_set("s", [], profile="tough")),
        (ValueError, lambda: durans.build_set("s", [], error=7)),
        (OverflowError, lambda: durans.build_set("s", [], memory=-1)),
        (UnicodeEncodeError, lambda: durans.build_set("s", ["\ud800"])),
        (ZeroDivisionError, lambda: durans.build_set("s", _fails_halfway())),
        (FileNotFoundError, lambda: durans.build_set("no/s", [])),
        (FileNotFoundError, lambda: durans.Set("none")),
        (IsADirectoryError, lambda: durans.Set(".")),
        (durans.Error, lambda: durans.Set(__file__)),
        (durans.Error, lambda: durans.Table("s")),
        (durans.Error, lambda: durans.Set("s", id="0" * 32)),
        (ValueError, lambda: durans.Set("s", id="7")),
        (ValueError, lambda: durans.repair("s", discard="unreadable")),
        (TypeError, lambda: 7 in durans.Set("s")),
        (TypeError, lambda: pickle.dumps(durans.Set("s"))),
        (TypeError, lambda: copy.copy(durans.Set("s"))),
    ],
)
def test_bad_input_raises_and_leaves_the_old_file(error, call):
    durans.build_set("s", ["old"])
    with pytest.raises(error):
        call()
    assert os.listdir() == ["s"] and list(durans.Set("s")) == [b"old"]


def test_a_closed_file_and_its_iterators_raise():
    durans.build_table("t", {"a": "1", "b": "2"})
    with durans.Table("t") as table:
        scan = iter(table)
        next(scan)
    table.close()
    for call in (lambda: table["a"], lambda: len(table), lambda: next(scan), table.reload):
        with pytest.raises(ValueError, match="the table is closed"):
            call()
