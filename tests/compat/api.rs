//! What the manual says of the library's types, and no example shows.

use durans::{
    Batch, Error, KeySet, Keys, Keyspace, MAX_KEY_LEN, MAX_VALUE_LEN, Profile, Records, Segment,
    SendTransaction, Set, Snapshot, Store, Table,
};

// Handles, scans and errors may go to other threads.
const _: () = {
    const fn is_shared<T: Send + Sync + 'static>() {}
    const fn is_sent<T: Send>() {}
    is_shared::<(Batch, KeySet, Keyspace, Segment, Set, Snapshot, Store, Table)>();
    is_shared::<(Keys, Records, Error)>();
    is_sent::<SendTransaction>();
};

#[test]
fn keys_and_values_keep_their_limits() {
    assert_eq!(MAX_KEY_LEN, 65_535);
    assert_eq!(MAX_VALUE_LEN, 256 << 20);
}

#[test]
fn profiles_keep_their_names_and_their_default() {
    assert_eq!(Profile::default(), Profile::Standard);
    for (profile, name) in
        [(Profile::Lean, "lean"), (Profile::Standard, "standard"), (Profile::Armored, "armored")]
    {
        assert_eq!(profile.to_string(), name);
        assert_eq!(name.parse::<Profile>().unwrap(), profile);
    }
}
