"""Keys that have a type get the answers that Rust, C and the command give."""

import ipaddress

import durans
import pytest


def test_domains(tmp_path):
    rules = ["||ads.example^", "@@||good.ads.example^", "Bücher.example"]
    assert durans.build_set(tmp_path / "s", rules, key_type="domain").key_type == "domain"
    blocked = durans.Set(tmp_path / "s")
    asked = ["x.Ads.example.", "good.ads.example", "xn--bcher-kva.example", "x.bücher.example"]
    assert blocked.contains_many(asked) == [True, False, True, False]
    assert blocked.why("a.good.ads.example") == b"@@||good.ads.example^"
    assert blocked.why("news.example") is None
    with pytest.raises(ValueError, match="not a domain"):
        blocked.contains_many(["ads.example", "https://ads.example/"])
    assert durans.build_set(tmp_path / "copy", blocked).key_type == "domain"
    assert durans.Set(tmp_path / "copy") == blocked
    assert durans.build_set(tmp_path / "s", ["a.example"]).key_type == "domain"


def test_networks(tmp_path):
    rows = {ipaddress.ip_network("10.0.0.0/8"): "wide", "10.1.0.0-10.1.0.9": "narrow"}
    durans.build_table(tmp_path / "t", rows, key_type="ip")
    owners = durans.Table(tmp_path / "t")
    assert owners["10.1.0.9"] == b"narrow" and owners[ipaddress.ip_address("10.1.0.10")] == b"wide"
    assert owners.get("11.0.0.0") is None
    assert dict(owners) == {b"10.0.0.0/8": b"wide", b"10.1.0.0-10.1.0.9": b"narrow"}
    with pytest.raises(ValueError, match="overlap"):
        durans.build_table(tmp_path / "t", {"::1-::5": "a", "::3-::7": "b"})


def test_hashes(tmp_path):
    durans.build_set(tmp_path / "s", ["AB" * 20], key_type="hash-160", keyless=True)
    breached = durans.Set(tmp_path / "s")
    assert "ab" * 20 in breached and "cd" * 20 not in breached
    with pytest.raises(ValueError, match="40 hexadecimal digits"):
        breached.contains_many(["ab" * 32])


def test_a_keyspace_keeps_its_type(tmp_path):
    with durans.Store(tmp_path) as store:
        store.set_key_type("domain")
        store["||ads.example^"] = "adverts"
    with durans.Store(tmp_path) as store:
        assert store.key_type == "domain" and store["X.ads.example"] == b"adverts"
        assert store.pop("x.ads.example", None) is None
        assert store.setdefault("x.ads.example", "own") == b"own"
        assert store.popitem() == (b"||ads.example^", b"adverts")
        with pytest.raises(ValueError, match="of the type domain"):
            store.set_key_type("ip")


@pytest.mark.parametrize("key_type", ["tuple", "text"])
def test_tuples_sort_by_value(key_type):
    keys = [("a", -300), ("a", 9), ("a", 10, b"\0"), ("a", 2**70), ("b", ("é", 1.5)), (7,)]
    store = durans.Store("db")
    store.set_key_type(key_type)
    store.update((key, key) for key in reversed(keys))
    assert list(map(durans.to_tuple, store)) == list(map(durans.to_tuple, store.values())) == keys
    assert len(list(store.prefix(("a",)))) == 4 and len(list(store.range(("a", 0), ("a", 11)))) == 2
    # The same bytes as in Rust.
    assert store["a", 9] == b"\x02a\x00\x15\x09"
    with pytest.raises(KeyError) as absent:
        store["a", 8]
    assert absent.value.args == (("a", 8),)
    for field in [None, True, float("nan"), 2**200, [1]]:
        with pytest.raises((TypeError, ValueError, OverflowError)):
            store[("a", field)] = ""
    store["a\0b",] = ""
    assert len(list(store.prefix(("a",)))) == 4
    store.erase_prefix(("a",))
    assert list(map(durans.to_tuple, store)) == [("a\0b",), *keys[4:]]
