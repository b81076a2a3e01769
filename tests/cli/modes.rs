//! No copy is more open than its source, and a new file or store can be given a mode.

use crate::harness::{Folder, lines};
use rustix::fs::{XattrFlags, getxattr, setxattr};
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

fn chmod(folder: &Folder, name: &str, mode: u32) {
    fs::set_permissions(folder.path(name), fs::Permissions::from_mode(mode)).unwrap();
}

fn mode(folder: &Folder, name: &str) -> String {
    format!("{:o}", folder.path(name).metadata().unwrap().mode() & 0o777)
}

/// The modes of the files in a folder, with no repeats.
fn modes_in(folder: &Folder, dir: &str) -> String {
    let modes = folder.list(dir).into_iter().map(|name| mode(folder, &format!("{dir}/{name}")));
    Vec::from_iter(BTreeSet::from_iter(modes)).join(" ")
}

fn run(folder: &Folder, line: &str) {
    folder.shell(&format!("set -e; umask 022; {line}")).ok();
}

#[test]
fn a_copy_of_a_file_is_as_private_as_it() {
    for bits in [0o600, 0o640, 0o644] {
        let (folder, expected) = (Folder::with_set(100, ""), format!("{bits:o}"));
        ["k.set", "keys.txt"].iter().for_each(|name| chmod(&folder, name, bits));
        run(
            &folder,
            "echo a > public.txt; durans build public.txt -o old; durans build public.txt -o older
             durans repair k.set -o copy; durans repair k.set --rescue -o rescued
             durans repair k.set --piece 1/2 -o piece; durans split k.set --parts 2 -o pieces
             durans salvage k.set -o found; durans build public.txt k.set -o built
             durans build keys.txt -o from-text; durans import db keys.txt
             durans build k.set -o old; durans build keys.txt -o older
             durans salvage - -o streamed < k.set; durans build - -o redirected < keys.txt
             : > empty; durans repair k.set --with empty -o empty
             durans dump db | durans load piped -",
        );
        for name in ["copy", "rescued", "piece", "built", "from-text", "old", "redirected", "empty"]
        {
            assert_eq!(mode(&folder, name), expected, "{name}");
        }
        for dir in ["pieces", "found", "db"] {
            assert_eq!(modes_in(&folder, dir), expected, "{dir}");
        }
        // A download in a private temporary file does not lock a list's readers out.
        assert_eq!(mode(&folder, "older"), "644");
        assert_eq!([modes_in(&folder, "streamed"), modes_in(&folder, "piped")], ["600"; 2]);
    }
}

#[test]
fn a_copy_of_a_store_is_as_private_as_its_files_and_its_folder() {
    for (hiding, files, dir) in [
        ("true", "644", "755"),
        ("chmod 600 db/*", "600", "700"),
        ("chmod 700 db", "600", "700"),
        ("chmod 750 db", "640", "750"),
        ("chmod 600 db/*.seg.3", "600", "700"),
    ] {
        let folder = Folder::new();
        folder.write("keys.txt", lines(3000, |n| format!("key{n}")));
        run(
            &folder,
            &format!(
                "durans import db - < keys.txt; {hiding}
                 durans backup db saved; durans restore saved restored; durans repair db -o mended
                 durans put restored k v; durans compact restored
                 mkdir given; durans backup db given"
            ),
        );
        for copy in ["saved", "restored", "mended"] {
            assert_eq!([modes_in(&folder, copy), mode(&folder, copy)], [files, dir], "{hiding}");
        }
        assert_eq!(modes_in(&folder, "given"), files, "{hiding}");
    }
}

#[test]
fn a_mode_overrules_the_source_the_umask_and_the_old_file() {
    let folder = Folder::with_set(100, "");
    for (bits, dir) in [("600", "700"), ("664", "775")] {
        chmod(&folder, "k.set", 0o640);
        run(
            &folder,
            &format!(
                "rm -rf made; mkdir made; cd made; durans put db k v --mode {bits}; durans put db l v
                 durans import imported ../keys.txt --mode {bits}
                 durans dump db | durans load loaded - --mode {bits}
                 durans backup db saved --mode {bits}; durans restore db restored --mode {bits}
                 durans repair db -o mended --mode {bits}
                 durans split ../k.set --parts 2 -o files --mode {bits}
                 durans salvage ../k.set -o files --mode {bits}
                 durans repair ../k.set -o files/copy --mode {bits}
                 durans build ../k.set -o files/set; durans build ../k.set -o files/set --mode {bits}"
            ),
        );
        for store in ["db", "imported", "loaded", "saved", "restored", "mended"] {
            let store = format!("made/{store}");
            assert_eq!([modes_in(&folder, &store), mode(&folder, &store)], [bits, dir], "{store}");
        }
        assert_eq!(modes_in(&folder, "made/files"), bits);
    }
    for bad in ["400", "1644", "rw", "688"] {
        folder.run(&format!("put new k v --mode {bad}")).says(2, &["600 to 777"]);
    }
    assert!(!folder.path("new").exists());
}

#[test]
fn the_umask_and_a_shared_folder_still_count() {
    let folder = Folder::with_set(100, "");
    chmod(&folder, "k.set", 0o660);
    chmod(&folder, "keys.txt", 0o644);
    run(
        &folder,
        "durans repair k.set -o read; (umask 077; durans repair k.set -o private)
         mkdir team; chmod 2775 team; durans put team/db k v --mode 660
         umask 002; durans import team/words keys.txt",
    );
    assert_eq!([mode(&folder, "read"), mode(&folder, "private")], ["640", "600"]);
    assert_eq!(folder.path("team/db").metadata().unwrap().mode() & 0o7777, 0o2770);
    assert_eq!(modes_in(&folder, "team/words"), "664");
    folder.run("put team/words secret v --mode 600").says(2, &["more open than the mode 600"]);
    folder.run("put team/db k v --mode 660").ok();
}

#[test]
fn an_access_list_stays_on_a_replacement_and_narrows_a_copy() {
    const NAME: &str = "system.posix_acl_access";
    // The owner, the user 4242, the group, the mask and the others.
    for bits in [[6, 0, 4, 4, 4], [6, 4, 0, 4, 0]] {
        let folder = Folder::with_set(100, "");
        let entry = |(kind, bits): (u16, u16)| {
            let id = if kind == 2 { 4242 } else { u32::MAX };
            [&kind.to_le_bytes()[..], &bits.to_le_bytes(), &id.to_le_bytes()].concat()
        };
        let entries = [1, 2, 4, 16, 32].into_iter().zip(bits).flat_map(entry);
        let list = Vec::from_iter(2u32.to_le_bytes().into_iter().chain(entries));
        setxattr(folder.path("k.set"), NAME, &list, XattrFlags::empty()).unwrap();
        run(&folder, "durans repair k.set -o copy; durans build k.set keys.txt -o k.set");
        assert_eq!(mode(&folder, "copy"), "600");
        let mut kept = [0; 64];
        let len = getxattr(folder.path("k.set"), NAME, &mut kept).unwrap();
        assert_eq!(kept[..len], list);
    }
}

#[test]
fn a_group_is_let_in_only_if_it_is_the_same_group() {
    let folder = Folder::with_set(100, "");
    chmod(&folder, "k.set", 0o640);
    // Only root can give the file a group that is sure not to be the usual one.
    let _ = chown(folder.path("k.set"), None, Some(4242));
    run(&folder, "durans repair k.set -o copy; durans build k.set -o built");
    let group = |name| folder.path(name).metadata().unwrap().gid();
    for name in ["copy", "built"] {
        assert_eq!((mode(&folder, name), group(name)), ("640".into(), group("k.set")));
    }
}
