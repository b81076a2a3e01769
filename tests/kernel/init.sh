#!/bin/busybox sh
# The guest's only program. It runs each line that the host sends, and answers with the line's
# output, its errors and its status, each ended by the byte 036.
/bin/busybox --install -s /bin
export PATH=/bin DM_DISABLE_UDEV=1
mkdir -p /dev /proc /sys /mnt /tmp
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys

load() {
    for module; do insmod "/modules/$module.ko" || return; done
}
load virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci virtio_blk \
    virtio_console dm-mod nls_ascii nls_cp437 nls_utf8 fat vfat exfat \
    crc16 crc32c_generic mbcache jbd2 ext4 || exit

# No timer may write back what a command forgot to sync.
echo 0 > /proc/sys/vm/dirty_writeback_centisecs

until port=$(ls /dev/vport*p1 2>/dev/null); do usleep 20000; done
exec 3<> "$port"
printf '\036' > /tmp/end
cd /
echo >&3
while read -r line <&3; do
    eval "$line" > /tmp/out 2> /tmp/err 3>&- < /dev/null
    status=$?
    cat /tmp/out /tmp/end /tmp/err /tmp/end >&3
    printf '%s\036' $status >&3
done
