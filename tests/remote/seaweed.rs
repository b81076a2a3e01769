//! A second S3-compatible server on loopback: SeaweedFS. It takes seconds to start, so all tests
//! share one.

use crate::objects::publish;
use crate::proxy::{forward, noise};
use crate::server::{BUCKET, KEY_ID, SECRET, options, url};
use durans::internals::system_with;
use object_store::aws::{AwsAuthorizer, AwsCredential};
use object_store::client::HttpRequest;
use std::net::{SocketAddr, TcpListener};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::Duration;
use std::{env, fs, thread};

/// A key with the usual secret that may read, and may not list.
pub const READER_ID: &str = "reader";

const INSTALL: &str = "micromamba create -p DIR -c conda-forge seaweedfs; export WEED=DIR/bin/weed";

/// A static is never dropped, so a shell clears up when its input closes with the tests' process.
/// SeaweedFS puts sockets in `/tmp` whatever it is told, and names them in its log.
const KEEPER: &str = r#"
    trap : INT TERM
    "$@" >log 2>&1 &
    read -r _
    kill -9 $!
    wait
    rm -rf $(grep -o '/tmp/seaweedfs-[a-z0-9-]*[.]sock' log) "$0"
"#;

/// The server, which starts on first use.
pub fn address() -> SocketAddr {
    static SERVER: OnceLock<(SocketAddr, Child)> = OnceLock::new();
    SERVER.get_or_init(start).0
}

fn start() -> (SocketAddr, Child) {
    let program = env::var_os("WEED").unwrap_or("weed".into());
    if let Err(error) = Command::new(&program).arg("version").output() {
        panic!("weed: {error}; run `{INSTALL}`");
    }
    let root = tempfile::TempDir::new().unwrap().keep();
    let identity = |id: &str, actions: &[&str]| {
        let credentials = serde_json::json!([{ "accessKey": id, "secretKey": SECRET }]);
        serde_json::json!({ "name": id, "credentials": credentials, "actions": actions })
    };
    let identities = [identity(KEY_ID, &["Admin"]), identity(READER_ID, &["Read"])];
    let config = serde_json::json!({ "identities": identities });
    fs::write(root.join("s3.json"), config.to_string()).unwrap();

    let ports = free_ports();
    let names = ["s3", "master", "volume", "filer"]
        .map(|it| [format!("{it}.port"), format!("{it}.port.grpc")]);
    let keeper = Command::new("sh")
        .args(["-c", KEEPER])
        .args([root.as_os_str(), &program])
        .args(["server", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"])
        .args(["-s3", "-s3.config=s3.json", "-s3.port.iceberg=0", "-master.peers=none"])
        .args(["-volume.max=100", "-volume.minFreeSpace=0", "-master.volumeSizeLimitMB=256"])
        .args(["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"])
        .arg(format!("-dir={}", root.display()))
        .args(names.iter().flatten().zip(&ports).map(|(name, port)| format!("-{name}={port}")))
        .current_dir(&root)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();

    let address = SocketAddr::from(([127, 0, 0, 1], ports[0]));
    let takes_writes = || {
        request(address, "PUT", BUCKET, &[], "");
        publish(&system_with(options().retries(0)), &url(address, "up"), &noise(1 << 20), None)
            .is_ok()
    };
    let is_up =
        (0..600).any(|_| takes_writes() || (thread::sleep(Duration::from_millis(200)), false).1);
    assert!(is_up, "SeaweedFS did not start:\n{}", fs::read_to_string(root.join("log")).unwrap());
    (address, keeper)
}

/// SeaweedFS cannot pick its own. These lie below the range that the kernel hands out, so no
/// other test takes one before the server has bound it.
fn free_ports() -> Vec<u16> {
    let is_free = |&port: &u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
    (rand::random_range(20_000..30_000)..32_768).filter(is_free).take(8).collect()
}

/// A signed request of a kind that durans never makes. Gives the head of the reply.
pub fn request(
    server: SocketAddr,
    method: &str,
    path: &str,
    headers: &[(&'static str, &str)],
    body: &str,
) -> Option<String> {
    let mut request = HttpRequest::new(body.to_owned().into());
    *request.method_mut() = method.parse().unwrap();
    *request.uri_mut() = format!("http://{server}/{path}").parse().unwrap();
    for (name, value) in headers {
        request.headers_mut().insert(*name, value.parse().unwrap());
    }
    let key = AwsCredential { key_id: KEY_ID.into(), secret_key: SECRET.into(), token: None };
    AwsAuthorizer::new(&key, "s3", "us-east-1").try_authorize(&mut request, None).unwrap();
    let len = body.len();
    let mut head =
        format!("{method} /{path} HTTP/1.1\r\nhost: {server}\r\ncontent-length: {len}\r\n");
    for (name, value) in request.headers() {
        head += &format!("{name}: {}\r\n", value.to_str().unwrap());
    }
    forward(server, &head, body.as_bytes()).ok().map(|reply| reply.0)
}
