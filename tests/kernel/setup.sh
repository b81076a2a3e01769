#!/bin/sh
# Installs the tools that the kernel tests run, and unpacks Debian's kernel for their guest.
# It is for Debian on x86-64, and does nothing the second time.
set -eu

cache=${DURANS_KERNEL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/durans/kernel}
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo

modules="virtio virtio_ring virtio_pci virtio_pci_legacy_dev virtio_pci_modern_dev
    virtio_blk virtio_console dm-mod fat vfat exfat nls_ascii nls_cp437 nls_utf8
    ext4 jbd2 mbcache crc16 crc32c_generic btrfs libcrc32c raid6_pq xor zstd_compress
    scsi_common scsi_mod crct10dif_common crct10dif_generic crc-t10dif crc64
    crc64_rocksoft_generic crc64-rocksoft t10-pi sd_mod scsi_debug
    sunrpc grace lockd nfs_acl auth_rpcgss nfsd netfs fscache dns_resolver nfs nfsv4
    ecb ctr ccm gf128mul ghash-generic gcm cmac sha512_generic cifs_arc4 cifs_md4 cifs"

# An older version of this script may have left a cache that lacks something.
is_complete() {
    for module in $modules; do [ -e "$cache/modules/$module.ko" ] || return 1; done
    [ -e "$cache/samba/smbd" ] && [ -e "$cache/vmlinuz" ]
}

missing=
for package in qemu-system-x86 dosfstools exfatprogs e2fsprogs btrfs-progs dmsetup; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -z "$missing" ] && is_complete && exit

$sudo apt-get update -qq
if [ -n "$missing" ]; then
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
fi
is_complete && exit

# The kernel and Samba are unpacked and not installed, which would change how the host boots.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
mkdir -p "$cache"
cache=$(cd "$cache" && pwd)
cd "$work"
kernel=$(apt-cache depends linux-image-amd64 | sed -n 's/.*Depends: \(linux-image-.*\)/\1/p')
samba=$(apt-get install -s --no-install-recommends samba | sed -n 's/^Inst \([^ ]*\).*/\1/p')
apt-get download -qq busybox-static "$kernel" $(printf '%s\n' samba samba-libs $samba | sort -u)
for archive in *.deb; do dpkg -x "$archive" tree; done

rm -f "$cache/vmlinuz"
mkdir -p "$cache/modules"
cp "$(find tree -type f -path '*/bin/busybox')" "$cache/busybox"
for module in $modules; do
    cp "$(find tree -name "$module.ko")" "$cache/modules"
done
mkdir -p "$cache/samba"
libraries=$work/tree/usr/lib/x86_64-linux-gnu
cp tree/usr/sbin/smbd "$cache/samba"
LD_LIBRARY_PATH=$libraries:$libraries/samba:$work/tree/lib/x86_64-linux-gnu ldd tree/usr/sbin/smbd |
    sed -n 's/.*=> \(\/[^ ]*\).*/\1/p' | xargs cp -t "$cache/samba"
# Last, because it marks the cache as complete.
cp tree/boot/vmlinuz-* "$cache/vmlinuz.new"
mv "$cache/vmlinuz.new" "$cache/vmlinuz"
