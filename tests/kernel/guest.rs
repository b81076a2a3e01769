//! Debian's kernel under QEMU, with a shell that the tests send commands to.

use crate::image::{DISK_BYTES, Image};
use std::fmt;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use tempfile::TempDir;

/// A plain disk.
pub const DISK: &str = "/dev/vda";
/// A disk whose writes and flushes QEMU appends to [`Guest::write_log`].
pub const LOGGED_DISK: &str = "/dev/vdb";

const PATIENCE: Duration = Duration::from_secs(300);
const FIELD_END: u8 = 0o36;

/// What a command did, in the guest or on the host.
pub struct Outcome {
    pub command: String,
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, status: i32) -> Outcome {
        assert!(self.status == status, "expected status {status} of {self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Outcome { command, status, out, err } = self;
        write!(f, "`{command}`: status {status}: {:.600} {:.300}", err.trim(), out.trim())
    }
}

/// The binary under test. `DURANS_BINARY` names another, such as an older release.
fn durans() -> String {
    std::env::var("DURANS_BINARY").unwrap_or(env!("CARGO_BIN_EXE_durans").to_owned())
}

/// Runs a line of shell on the host, in `dir`, with the binary under test as `$DURANS`.
pub fn host(dir: &Path, command: &str) -> Outcome {
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-ec", command]).current_dir(dir).env("PATH", path).env("DURANS", durans());
    let output = shell.env("LC_ALL", "C").output().unwrap();
    Outcome {
        command: command.to_owned(),
        status: output.status.code().unwrap_or(-1),
        out: String::from_utf8_lossy(&output.stdout).into_owned(),
        err: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// Where `setup.sh` puts the kernel.
pub fn cache() -> PathBuf {
    let var = |name| std::env::var_os(name).map(PathBuf::from);
    let cache = var("DURANS_KERNEL_CACHE").unwrap_or_else(|| {
        let caches = var("XDG_CACHE_HOME").or(var("HOME").map(|home| home.join(".cache")));
        caches.expect("HOME is not set").join("durans/kernel")
    });
    let found = ["vmlinuz", "samba"].iter().all(|name| cache.join(name).exists());
    assert!(found, "there is no kernel in {}: run tests/kernel/setup.sh", cache.display());
    cache.canonicalize().unwrap()
}

pub struct Guest {
    qemu: Child,
    fields: Receiver<Vec<u8>>,
    dir: TempDir,
    _turn: MutexGuard<'static, ()>,
}

impl Guest {
    /// Boots a guest that has a copy of `inputs` as `/in`.
    pub fn boot(inputs: &Path) -> Guest {
        // One guest keeps a core busy and takes a gigabyte.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);

        let (dir, cache) = (TempDir::new().unwrap(), cache());
        pack_initramfs(dir.path(), &cache, inputs);
        for disk in ["vda", "vdb"] {
            File::create(dir.path().join(disk)).unwrap().set_len(DISK_BYTES).unwrap();
        }
        File::create(dir.path().join("writes")).unwrap();
        // The guest's flushes are logged, but need not reach the host's disk.
        let options = "-accel tcg -m 1024 -nodefaults -nic none -display none -no-reboot \
            -initrd initramfs -serial file:console \
            -blockdev file,node-name=plain,filename=vda,cache.no-flush=on \
            -blockdev file,node-name=data,filename=vdb,cache.no-flush=on \
            -blockdev file,node-name=log,filename=writes,cache.no-flush=on \
            -blockdev blklogwrites,node-name=logged,file=data,log=log,log-sector-size=512 \
            -device virtio-blk-pci,drive=plain \
            -device virtio-blk-pci,drive=logged,discard=off,write-zeroes=off,write-cache=on \
            -chardev stdio,id=shell,signal=off \
            -device virtio-serial-pci -device virtserialport,chardev=shell";
        // Without the wrapper, a test that is killed would leave its guest running.
        let mut qemu = Command::new("setpriv")
            .args(["--pdeathsig", "KILL", "qemu-system-x86_64"])
            .args(options.split_whitespace())
            .arg("-kernel")
            .arg(cache.join("vmlinuz"))
            .args([
                "-append",
                "console=ttyS0 loglevel=4 panic=-1 mitigations=off cryptomgr.notests",
            ])
            .current_dir(&dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("QEMU does not start: run tests/kernel/setup.sh");

        let mut replies = BufReader::new(qemu.stdout.take().unwrap());
        let (sender, fields) = channel();
        std::thread::spawn(move || {
            replies.read_exact(&mut [0]).ok()?;
            sender.send(Vec::new()).ok()?;
            replies.split(FIELD_END).try_for_each(|field| sender.send(field.ok()?).ok())
        });
        let guest = Guest { qemu, fields, dir, _turn };
        guest.field("the boot");
        guest
    }

    fn field(&self, awaited: &str) -> String {
        match self.fields.recv_timeout(PATIENCE) {
            Ok(field) => String::from_utf8_lossy(&field).into_owned(),
            Err(why) => {
                let console = host(self.dir.path(), "tail -n 40 console").out;
                panic!("the guest did not finish {awaited} ({why}):\n{console}")
            }
        }
    }

    /// Runs one line of shell.
    pub fn run(&mut self, command: &str) -> Outcome {
        self.qemu.stdin.as_mut().unwrap().write_all(format!("{command}\n").as_bytes()).unwrap();
        let [out, err, status] = [(); 3].map(|()| self.field(command));
        Outcome { command: command.to_owned(), status: status.parse().unwrap(), out, err }
    }

    /// Runs a line that must succeed, and gives its output.
    #[track_caller]
    pub fn ok(&mut self, command: &str) -> String {
        self.run(command).exits(0).out
    }

    /// The host's file behind a disk.
    pub fn file_of(&self, disk: &str) -> PathBuf {
        self.dir.path().join(disk.strip_prefix("/dev/").unwrap())
    }

    /// Replaces the contents of a disk that is not in use. Linux forgets what it has cached of a
    /// disk when the last user closes it, so the next mount sees only `image`.
    pub fn insert(&self, disk: &str, image: &Image) {
        image.save(&self.file_of(disk));
    }

    /// The file that logs [`LOGGED_DISK`].
    pub fn write_log(&self) -> PathBuf {
        self.dir.path().join("writes")
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}

fn pack_initramfs(dir: &Path, cache: &Path, inputs: &Path) {
    std::os::unix::fs::symlink(cache, dir.join("cache")).unwrap();
    std::os::unix::fs::symlink(inputs, dir.join("inputs")).unwrap();
    fs::create_dir_all(dir.join("root/bin")).unwrap();
    fs::write(dir.join("root/init"), include_str!("init.sh")).unwrap();
    let pack = r#"
        chmod +x root/init
        cp -r cache/modules root/modules
        cp -r inputs/. root/in
        cp cache/busybox root/bin
        strip -o root/bin/durans "$DURANS"
        cp "$(command -v dmsetup)" "$(command -v chattr)" "$(command -v flock)" root/bin
        for program in durans dmsetup chattr flock; do
            for library in $(ldd root/bin/$program | tr ' \t' '\n\n' | grep ^/); do
                install -D $library root$library
            done
        done
        cd root
        find . | bin/busybox cpio -o -H newc > ../initramfs"#;
    host(dir, pack).exits(0);
}
