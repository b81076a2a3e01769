//! A server that says whether a name is blocked, and picks up each new list without a pause.

use durans::{BuildOptions, Error, KeyType, Set, SetBuilder};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::thread;
use std::time::Duration;

/// A server of your own would look every minute or so.
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// Answers a line with a line.
fn answer(blocked: &Set, mut client: &TcpStream) -> io::Result<()> {
    for name in BufReader::new(client).lines() {
        let verdict = match blocked.contains(name?) {
            Ok(true) => "blocked",
            Ok(false) => "allowed",
            Err(Error::BadKey { .. }) => "invalid",
            // Damage past recovery is neither. The client decides which way to err.
            Err(_) => "unknown",
        };
        writeln!(client, "{verdict}")?;
    }
    Ok(())
}

fn start(list: &Path) -> io::Result<SocketAddr> {
    let (blocked, listener) = (Set::open(list)?, TcpListener::bind("127.0.0.1:0")?);
    let (watched, address) = (blocked.clone(), listener.local_addr()?);
    thread::spawn(move || {
        loop {
            thread::sleep(LOOK_EVERY);
            // Every clone follows.
            match watched.reload() {
                Ok(true) => println!("serving a new list of {} names", watched.len()),
                Ok(false) => {}
                Err(error) => eprintln!("keeping the old list: {error}"),
            }
        }
    });
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let blocked = blocked.clone();
            thread::spawn(move || answer(&blocked, &client));
        }
    });
    Ok(address)
}

/// The builder puts the new file in place by a rename, so the server never sees half of it.
fn publish(list: &Path, names: &[&str]) -> durans::Result<()> {
    let mut builder = SetBuilder::with_options(list, BuildOptions::new().key_type(KeyType::Domain));
    builder.extend(names)?;
    builder.finish().map(drop)
}

fn ask(server: SocketAddr, name: &str) -> io::Result<String> {
    let mut connection = TcpStream::connect(server)?;
    writeln!(connection, "{name}")?;
    BufReader::new(connection).lines().next().unwrap_or(Err(io::ErrorKind::UnexpectedEof.into()))
}

fn main() -> io::Result<()> {
    let dir = tempfile::tempdir()?;
    let (list, download) = (dir.path().join("blocked.set"), dir.path().join("download"));
    publish(&list, &["||ads.example^"])?;
    let server = start(&list)?;
    assert_eq!(ask(server, "track.example")?, "allowed");

    // A failed download takes the list's place, and the old list goes on serving.
    std::fs::write(&download, "503 Service Unavailable")?;
    std::fs::rename(&download, &list)?;
    thread::sleep(2 * LOOK_EVERY);
    assert_eq!(ask(server, "www.Ads.example")?, "blocked");

    publish(&list, &["||ads.example^", "track.example"])?;
    for _ in 0..3000 {
        if ask(server, "track.example")? == "blocked" {
            return Ok(());
        }
        thread::sleep(LOOK_EVERY);
    }
    Err(io::Error::other("the server has not picked up the new list"))
}
