//! A real S3-compatible server on loopback: the `s3s-fs` program.

use crate::proxy::Tap;
use durans::S3Options;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};
use tempfile::TempDir;

pub const BUCKET: &str = "data";
pub const KEY_ID: &str = "tester";
pub const SECRET: &str = "hush-the-right-secret";

const INSTALL: &str = "cargo install s3s-fs --version 0.14.1 --features binary --locked --debug";

/// Makes two tests of each function that takes a [`Folder`]: one for each kind of server.
macro_rules! on_both_servers {
    ($($test:ident),+ $(,)?) => {
        mod s3s_fs {
            $(#[test]
            #[ignore = "needs s3s-fs"]
            fn $test() {
                let server = crate::server::Server::start();
                super::$test(&crate::server::Folder::new(server.address, stringify!($test)));
            })+
        }
        mod seaweedfs {
            $(#[test]
            #[ignore = "needs weed"]
            fn $test() {
                let server = crate::seaweed::address();
                super::$test(&crate::server::Folder::new(server, stringify!($test)));
            })+
        }
    };
}

/// An empty folder in a bucket, for a test that needs no look at the server's disk.
pub struct Folder {
    pub tap: Tap,
    server: SocketAddr,
    proxy: SocketAddr,
    name: &'static str,
}

impl Folder {
    pub fn new(server: SocketAddr, name: &'static str) -> Folder {
        let tap = Tap::default();
        Folder { proxy: tap.before(server), tap, server, name }
    }

    /// Straight to the server.
    pub fn url(&self, key: &str) -> String {
        url(self.server, &format!("{}/{key}", self.name))
    }

    /// Through the tap.
    pub fn tapped(&self, key: &str) -> String {
        url(self.proxy, &format!("{}/{key}", self.name))
    }
}

/// A server with one empty bucket. Dropping it stops it.
pub struct Server {
    process: Child,
    root: TempDir,
    pub address: SocketAddr,
}

impl Server {
    pub fn start() -> Server {
        Server::with_secret(SECRET)
    }

    pub fn with_secret(secret: &str) -> Server {
        let root = TempDir::new().unwrap();
        fs::create_dir(root.path().join(BUCKET)).unwrap();
        let mut process = Command::new(env::var_os("S3S_FS").unwrap_or("s3s-fs".into()))
            .args(["--host=127.0.0.1", "--port=0", "--access-key", KEY_ID, "--secret-key", secret])
            .arg(root.path())
            .envs([("RUST_LOG", "s3s_fs=info"), ("RUST_BACKTRACE", "0")])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("s3s-fs: {error}; run `{INSTALL}`"));
        let mut log = BufReader::new(process.stdout.take().unwrap()).lines().map_while(Result::ok);
        let address = log.find_map(|line| line.split_once("http://")?.1.trim().parse().ok());
        thread::spawn(move || log.count());
        Server { process, root, address: address.expect("s3s-fs names its address") }
    }

    pub fn url(&self, key: &str) -> String {
        url(self.address, key)
    }

    /// Where the server keeps an object.
    pub fn file(&self, key: &str) -> PathBuf {
        self.root.path().join(BUCKET).join(key)
    }

    pub fn stop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}

pub fn url(server: SocketAddr, key: &str) -> String {
    format!("s3+http://{server}/{BUCKET}/{key}")
}

/// The right key, nothing left to the environment, and so much patience that a busy machine
/// changes no count of requests.
pub fn options() -> S3Options {
    let minute = Duration::from_secs(60);
    S3Options::new()
        .region("us-east-1")
        .credentials(KEY_ID, SECRET)
        .timeout(minute)
        .slow_after(minute)
}
