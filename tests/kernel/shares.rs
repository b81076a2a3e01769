//! NFS, with the guest as its own server. Two mounts that share nothing stand for two hosts.

use crate::filesystem::Fs;
use crate::guest::{DISK, Guest};
use crate::sample::Sample;

/// The kernel asks a daemon whom to serve and what. Here it is given the answers ahead.
const SERVE_NFS: &str = "load sunrpc grace lockd nfs_acl auth_rpcgss nfsd netfs fscache dns_resolver \
    nfs nfsv4 && mount -t nfsd nfsd /proc/fs/nfsd && cd /proc/net/rpc && ever=2147483647 && \
    echo nfsd 127.0.0.1 $ever guest > auth.unix.ip/channel && \
    echo guest /mnt $ever 9218 65534 65534 0 > nfsd.export/channel && \
    echo guest 1 '\\x00000000' $ever /mnt > nfsd.fh/channel && \
    cd /proc/fs/nfsd && echo '-3 +4' > versions && mkdir -p /var/lib/nfs/v4recovery && \
    echo 2 > threads && echo Y > v4_end_grace";
const MOUNT_NFS: &str =
    "mount -t nfs4 -o vers=4.2,addr=127.0.0.1,clientaddr=127.0.0.1,nosharecache 127.0.0.1:/";

fn builds_and_backups_work_and_a_writer_is_refused(guest: &mut Guest, sample: &Sample) {
    guest.ok("mkdir /one/work && cd /one/work");
    for _ in ["new", "replaced"] {
        guest.ok("durans build /in/main.tsv --escaped --seed 1 -o table && cmp table /in/table");
    }
    guest.ok("dd if=/dev/zero of=table bs=4k count=1 conv=notrunc && durans repair table");
    guest.ok("cmp table /in/table");

    // The other host is making a backup here, and then it has been killed.
    let marker = "/two/work/store/unfinished-copy.durans";
    guest.ok(&format!("mkdir store && touch {marker} store/.durans-leftover.tmp"));
    let backup = "durans backup /in/store store";
    let locked = guest.run(&format!("(flock 4 && {backup}) 4<> {marker}")).exits(2);
    assert!(locked.err.contains("open for writing"), "{locked}");
    guest.ok(&format!("{backup} && test ! -e store/.durans-leftover.tmp"));
    sample.assert_other_reads(guest, "/two/work/store");

    let refused = guest.run("durans put store key value").exits(2);
    assert!(refused.err.contains("--allow network"), "{refused}");
    guest.run("durans put new/store key value").exits(2);
    assert_eq!(guest.ok("ls -A"), "store\ntable\n");

    guest.ok("durans put store key value --allow network");
    // Release 0.2.0 locks a folder just so.
    let locked = guest.run("flock store durans put store key other --allow network").exits(2);
    assert!(locked.err.contains("open for writing"), "{locked}");
    guest.ok("durans compact store --allow network && durans verify store");
    assert_eq!(guest.ok("durans get store key"), "value\n");
}

#[test]
#[ignore = "needs QEMU"]
fn nfs() {
    let sample = Sample::new();
    let mut guest = Guest::boot(sample.path());
    guest.insert(DISK, &Fs::Ext4.format());
    guest.ok(&format!("ifconfig lo up && mkdir /one /two && {}", Fs::Ext4.mount(DISK)));
    guest.ok(SERVE_NFS);
    guest.ok(&format!("{MOUNT_NFS} /one && {MOUNT_NFS} /two"));
    builds_and_backups_work_and_a_writer_is_refused(&mut guest, &sample);
}
