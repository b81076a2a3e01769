//! A loopback proxy that counts a server's traffic, and spoils its replies on demand.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

/// What happens to a reply.
#[derive(Clone, Debug)]
pub enum Fault {
    /// Sound HTTP, with noise in place of the object's bytes.
    GarbageBody,
    /// Noise in place of HTTP.
    Garbage,
    /// The connection closes halfway through the reply.
    CutOff,
    /// 503 SlowDown.
    Busy,
    /// 403, quoting the whole request as Amazon's does.
    Echo,
    /// No reply comes.
    Silent,
    Delay(Duration),
    Redirect(SocketAddr),
    /// The object is said to be this long.
    Length(u64),
    /// This status, and this error code.
    Refuse(&'static str, &'static str),
    /// The server does what was asked, and the connection closes with no reply.
    LostReply,
    /// The object's ETag is marked as weak.
    WeakEtag,
    /// The object seems to have no user metadata.
    NoMetadata,
    /// A body that comes a byte at a time, and never ends.
    Trickle,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub requests: u64,
    /// Of the bodies of replies.
    pub bytes: u64,
    /// The requests that met a fault.
    pub faults: u64,
    /// The longest chain of requests of which each came after the reply to the one before.
    pub rounds: u64,
}

type Rule = Box<dyn FnMut(&str) -> Option<Fault> + Send>;

struct SlowLink {
    bytes_a_second: u32,
    /// When the packets that are queued will have crossed.
    free_at: Instant,
}

#[derive(Default)]
struct State {
    rule: Option<Rule>,
    traffic: Traffic,
    hold_until: u64,
    hold_while_busy: bool,
    link: Option<SlowLink>,
}

/// The rule and the counts, which several proxies may share.
#[derive(Clone, Default)]
pub struct Tap(Arc<(Mutex<State>, Condvar)>);

impl Tap {
    /// Starts a proxy of `server`, and gives its address.
    pub fn before(&self, server: SocketAddr) -> SocketAddr {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, tap) = (listener.local_addr().unwrap(), self.clone());
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let tap = tap.clone();
                thread::spawn(move || tap.serve(client, server));
            }
        });
        address
    }

    /// Lets `rule` pick each request's fault from its head.
    pub fn rule(&self, rule: impl FnMut(&str) -> Option<Fault> + Send + 'static) {
        self.state().rule = Some(Box::new(rule));
    }

    pub fn always(&self, fault: Fault) {
        self.rule(move |_| Some(fault.clone()));
    }

    /// Spoils the first two tries of every `nth` distinct request.
    pub fn twice_for_every(&self, nth: usize, fault: Fault) {
        let mut seen = std::collections::HashMap::new();
        self.rule(move |head| {
            let request = format!("{:?} {:?}", head.lines().next(), header(head, "range"));
            let to_spoil = if seen.len() % nth == 0 { 2u32 } else { 0 };
            let left = seen.entry(request).or_insert(to_spoil);
            *left = left.checked_sub(1)?;
            Some(fault.clone())
        });
    }

    /// Gives `fault` to the first request whose head passes `test`.
    pub fn once(&self, test: impl Fn(&str) -> bool + Send + 'static, fault: Fault) {
        let mut fault = Some(fault);
        self.rule(move |head| fault.take_if(|_| test(head)));
    }

    /// Makes all bodies share one link, a packet at a time.
    pub fn throttle(&self, bytes_a_second: u32) {
        self.state().link = Some(SlowLink { bytes_a_second, free_at: Instant::now() });
    }

    /// Moves `bytes` with `transfer`, at the pace of the link.
    fn cross(
        &self,
        bytes: &mut [u8],
        mut transfer: impl FnMut(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.state().link.is_none() {
            return transfer(bytes);
        }
        bytes.chunks_mut(1500).try_for_each(|packet| {
            let now = Instant::now();
            let mut state = self.state();
            let link = state.link.as_mut().unwrap();
            let crossing = Duration::from_secs(packet.len() as u64) / link.bytes_a_second;
            link.free_at = link.free_at.max(now) + crossing;
            let pause = link.free_at - now;
            drop(state);
            thread::sleep(pause);
            transfer(packet)
        })
    }

    pub fn heal(&self) {
        self.state().rule = None;
    }

    /// Holds all replies back until `requests` have come, or for 20 s.
    pub fn hold_until(&self, requests: u64) {
        self.state().hold_until = requests;
    }

    /// The traffic of `work`. Each reply is held back until no request has come for a second, so
    /// a request that waited on another is seen to, and one that did not is in the same round.
    pub fn in_rounds(&self, work: impl FnOnce()) -> Traffic {
        self.take();
        self.state().hold_while_busy = true;
        work();
        self.take()
    }

    /// The traffic since the last call.
    pub fn take(&self) -> Traffic {
        let mut state = self.state();
        (state.hold_until, state.hold_while_busy) = (0, false);
        std::mem::take(&mut state.traffic)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock().unwrap()
    }

    /// Counts a request, and gives its round and its fault.
    fn admit(&self, head: &str) -> (u64, Option<Fault>) {
        let mut state = self.state();
        let fault = state.rule.as_mut().and_then(|rule| rule(head));
        state.traffic.requests += 1;
        state.traffic.faults += u64::from(fault.is_some());
        let round = state.traffic.rounds + 1;
        self.0.1.notify_all();
        let held = |state: &mut State| state.traffic.requests < state.hold_until;
        state = self.0.1.wait_timeout_while(state, Duration::from_secs(20), held).unwrap().0;
        let mut seen = 0;
        // Once one reply of this round is out, the requests that it sets off must not hold the rest.
        while state.hold_while_busy
            && state.traffic.rounds < round
            && seen != state.traffic.requests
        {
            seen = state.traffic.requests;
            // In many short waits, so that a pause of the whole process cannot use the time up.
            for _ in 0..50 {
                state = self.0.1.wait_timeout(state, Duration::from_millis(20)).unwrap().0;
            }
        }
        (round, fault)
    }

    fn serve(&self, mut client: TcpStream, server: SocketAddr) -> io::Result<()> {
        client.set_nodelay(true)?;
        let mut requests = BufReader::new(client.try_clone()?);
        loop {
            let head = read_head(&mut requests)?;
            let mut body =
                vec![0; header(&head, "content-length").map_or(0, |n| n.parse().unwrap())];
            self.cross(&mut body, |chunk| requests.read_exact(chunk))?;
            let (round, fault) = self.admit(&head);
            let (mut head, mut body) = match &fault {
                Some(Fault::Silent) => return requests.read(&mut [0]).map(drop),
                Some(Fault::Garbage) => return client.write_all(&noise(999)),
                Some(Fault::Busy) => refusal(&head, "503 Slow Down\r\n", "SlowDown"),
                Some(Fault::Echo) => refusal(&head, "403 No\r\n", "SignatureDoesNotMatch"),
                Some(Fault::Refuse(status, code)) => refusal(&head, &format!("{status}\r\n"), code),
                Some(Fault::Trickle) => {
                    client.write_all(b"HTTP/1.1 206 Partial Content\r\n\r\n")?;
                    loop {
                        client.write_all(b" ")?;
                        thread::sleep(Duration::from_millis(100));
                    }
                }
                Some(Fault::Redirect(to)) => {
                    refusal(&head, &format!("307 Moved\r\nlocation: http://{to}/\r\n"), "Redirect")
                }
                _ => forward(server, &head, &body)?,
            };
            match fault {
                Some(Fault::GarbageBody) if head.contains(" 206 ") => body = noise(body.len()),
                Some(Fault::LostReply) => return Ok(()),
                Some(Fault::WeakEtag) => head = head.replace("\netag: ", "\netag: W/"),
                Some(Fault::NoMetadata) => head = head.replace("x-amz-meta-", "x-dropped-"),
                Some(Fault::Delay(delay)) => thread::sleep(delay),
                Some(Fault::Length(len)) if body.is_empty() => {
                    let old = format!("length: {}", header(&head, "content-length").unwrap());
                    head = head.replace(&old, &format!("length: {len}"));
                }
                _ => {}
            }
            let mut state = self.state();
            state.traffic.bytes += body.len() as u64;
            state.traffic.rounds = state.traffic.rounds.max(round);
            drop(state);
            let mut reply = [head.as_bytes(), b"\r\n", &body].concat();
            if matches!(fault, Some(Fault::CutOff)) {
                return client.write_all(&reply[..reply.len() / 2]);
            }
            self.cross(&mut reply, |chunk| client.write_all(chunk))?;
        }
    }
}

pub fn header<'a>(head: &'a str, name: &str) -> Option<&'a str> {
    head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
}

/// The lines before the first empty one.
pub fn read_head(stream: &mut impl BufRead) -> io::Result<String> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        if stream.read_line(&mut head)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    head.truncate(head.len() - 2);
    Ok(head)
}

/// One connection a request. SeaweedFS does not always close it, so the head says where the
/// reply ends.
pub fn forward(server: SocketAddr, head: &str, body: &[u8]) -> io::Result<(String, Vec<u8>)> {
    let (mut stream, is_head) = (TcpStream::connect(server)?, head.starts_with("HEAD"));
    stream.write_all(&[head.as_bytes(), b"connection: close\r\n\r\n", body].concat())?;
    let (mut reply, mut body) = (BufReader::new(stream), Vec::new());
    let in_lower_case = |line: &str| match line.split_once(": ") {
        Some((name, value)) => format!("{}: {value}", name.to_ascii_lowercase()),
        None => line.to_owned(),
    };
    let head: String = read_head(&mut reply)?.split_inclusive('\n').map(in_lower_case).collect();
    let head = head.replace("connection: close\r\n", "");
    match header(&head, "content-length") {
        _ if is_head || head.starts_with("HTTP/1.1 204") => {}
        Some(len) => _ = reply.take(len.parse().unwrap()).read_to_end(&mut body)?,
        None => {
            while !body.ends_with(b"\r\n0\r\n\r\n") && reply.read_until(b'\n', &mut body)? > 0 {}
        }
    }
    Ok((head, body))
}

fn refusal(request: &str, status: &str, code: &str) -> (String, Vec<u8>) {
    let body = format!("<Error><Code>{code}</Code><Request>{request}</Request></Error>");
    let head = format!("HTTP/1.1 {status}content-length: {}\r\n", body.len());
    (head, if request.starts_with("HEAD") { Vec::new() } else { body.into_bytes() })
}

/// Bytes with no pattern that a page could have.
pub fn noise(len: usize) -> Vec<u8> {
    (0..len as u64).map(|at| xxhash_rust::xxh3::xxh3_64(&at.to_le_bytes()) as u8).collect()
}
