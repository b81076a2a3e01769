//! NFS and SMB, with the guest as its own server. Two mounts that share nothing stand for two hosts.

use crate::filesystem::Fs;
use crate::guest::{DISK, Guest, cache, host};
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

const SERVE_SMB: &str = "load ecb ctr ccm gf128mul ghash-generic gcm cmac sha512_generic cifs_arc4 \
    cifs_md4 cifs && hostname guest && \
    mkdir -p /etc/samba /run/samba /var/lib/samba/private /var/cache/samba /var/log/samba && \
    cd /etc && echo root:x:0:0::/:/bin/sh > passwd && echo root:x:0: > group && \
    echo 127.0.0.1 guest > hosts && \
    printf '%s\\n' '[global]' 'interfaces = 127.0.0.1/8' 'map to guest = bad user' \
        'guest account = root' 'load printers = no' \
        '[share]' 'path = /mnt' 'read only = no' 'guest ok = yes' > samba/smb.conf && \
    LD_LIBRARY_PATH=/in/samba /in/samba/smbd && \
    timeout 60 sh -c 'until netstat -ltn | grep -q :445; do usleep 50000; done'";
const MOUNT_SMB: &str =
    "mount -t cifs -o ip=127.0.0.1,user=anyone,pass=none,nosharesock //127.0.0.1/share";

fn builds_and_backups_work_and_a_writer_is_refused(guest: &mut Guest, sample: &Sample, dir: &str) {
    guest.ok(&format!("mkdir /one/{dir} && cd /one/{dir}"));
    for _ in ["new", "replaced"] {
        guest.ok("durans build /in/main.tsv --escaped --seed 1 -o table && cmp table /in/table");
    }
    guest.ok("dd if=/dev/zero of=table bs=4k count=1 conv=notrunc && durans repair table");
    guest.ok("cmp table /in/table");
    // A reader on the other host has the file open, and goes on reading the old one.
    let rebuild = "durans build /in/main.tsv --escaped --seed 2 -o table";
    guest.ok(&format!("({rebuild} && cmp - /in/table) < /two/{dir}/table"));
    guest.ok("! cmp -s table /in/table && durans verify table");

    // The other host is making a backup here, and then it has been killed.
    let marker = format!("/two/{dir}/store/unfinished-copy.durans");
    guest.ok(&format!("mkdir store && touch {marker} store/.durans-leftover.tmp"));
    let backup = "durans backup /in/store store";
    let locked = guest.run(&format!("(flock 4 && {backup}) 4<> {marker}")).exits(2);
    assert!(locked.err.contains("held for writing"), "{locked}");
    guest.ok(&format!("{backup} && test ! -e store/.durans-leftover.tmp"));
    sample.assert_other_reads(guest, &format!("/two/{dir}/store"));

    let refused = guest.run("durans put store key value").exits(2);
    assert!(refused.err.contains("--allow network"), "{refused}");
    guest.run("durans put new/store key value").exits(2);
    assert_eq!(guest.ok("ls -A"), "store\ntable\n");

    guest.ok("durans put store key value --allow network");
    // Release 0.2.0 locks a folder just so.
    let locked = guest.run("flock store durans put store key other --allow network").exits(2);
    assert!(locked.err.contains("held for writing"), "{locked}");
    guest.ok("rm store/*.seg.2 && durans repair store --allow network");
    guest.ok("durans compact store --allow network && durans verify store");
    assert_eq!(guest.ok("durans get store key"), "value\n");
}

#[test]
#[ignore = "needs QEMU"]
fn nfs_and_smb() {
    let sample = Sample::new();
    host(sample.path(), &format!("cp -r '{}/samba' .", cache().display())).exits(0);
    let mut guest = Guest::boot(sample.path());
    guest.insert(DISK, &Fs::Ext4.format());
    guest.ok(&format!("ifconfig lo up && mkdir /one /two && {}", Fs::Ext4.mount(DISK)));
    for (dir, serve, mount) in [("nfs", SERVE_NFS, MOUNT_NFS), ("smb", SERVE_SMB, MOUNT_SMB)] {
        guest.ok(serve);
        guest.ok(&format!("{mount} /one && {mount} /two"));
        builds_and_backups_work_and_a_writer_is_refused(&mut guest, &sample, dir);
        guest.ok("cd / && umount /one /two");
    }
}
