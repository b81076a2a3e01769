//! The `durans` command on URLs, set up by variables.

use crate::proxy::{Fault, Tap, read_head};
use crate::server::{BUCKET, KEY_ID, SECRET, Server};
use std::io::{BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};
use std::{fs, thread};
use tempfile::TempDir;

/// A folder to run in, and the only variables that the command sees.
struct Shell {
    dir: TempDir,
    env: Vec<(&'static str, String)>,
}

impl Shell {
    fn new(server: &Server) -> Shell {
        let dir = TempDir::new().unwrap();
        let rows: String = (0..2000).map(|number| format!("k{number},v{number}\n")).collect();
        fs::write(dir.path().join("in.csv"), format!("k,v\n{rows}")).unwrap();
        let mut shell = Shell { dir, env: Vec::new() };
        shell.set("AWS_ENDPOINT_URL", format!("http://{}", server.address));
        shell.set("AWS_ACCESS_KEY_ID", KEY_ID);
        shell.set("AWS_SECRET_ACCESS_KEY", SECRET);
        shell.set("DURANS_S3_TIMEOUT", "60");
        shell
    }

    fn set(&mut self, name: &'static str, value: impl Into<String>) {
        self.env.push((name, value.into()));
    }

    /// Runs a line, and gives its standard output and error.
    #[track_caller]
    fn run(&self, status: i32, line: &str) -> (String, String) {
        let mut command = crate::common::programs::durans();
        command.args(line.split(' ')).current_dir(&self.dir).env_clear().envs(self.env.clone());
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!(output.status.code(), Some(status), "durans {line}\n{out}{err}");
        assert!(!out.contains("hush") && !err.contains("hush"), "durans {line}\n{out}{err}");
        (out, err)
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn build_split_read_and_repair() {
    let server = Server::start();
    let shell = Shell::new(&server);
    shell.run(0, "build in.csv --key k --value v -o s3://data/t");
    assert_eq!(shell.run(0, "get s3://data/t k7").0.trim_end(), "v7");
    shell.run(1, "get s3://data/t nobody");
    shell.run(0, "verify s3://data/t");
    shell.run(0, "inspect s3://data/t");

    let listed = shell.run(0, "split s3://data/t --parts 4 -o s3://data/cut/").0;
    let pieces: Vec<&str> = listed.lines().take(4).collect();
    let third = server.file(pieces[2].strip_prefix(&format!("s3://{BUCKET}/")).unwrap());
    let third_bytes = fs::read(&third).unwrap();
    fs::remove_file(&third).unwrap();
    let all = format!("{} --with {}", pieces[0], pieces[1..].join(" "));
    let (records, warning) = shell.run(0, &format!("scan {all}"));
    assert!(records.lines().count() == 2000 && warning.contains(pieces[2]), "{warning}");
    shell.run(1, &format!("verify {all}"));
    shell.run(0, &format!("repair {all} --piece 3/4 -o {}", pieces[2]));
    assert!(fs::read(third).unwrap() == third_bytes);
    shell.run(0, &format!("repair {all} -o {}", server.url("joined")));
    assert!(fs::read(server.file("joined")).unwrap() == fs::read(server.file("t")).unwrap());
    assert_eq!(fs::read_dir(&shell.dir).unwrap().count(), 1, "nothing is left in the folder");
}

#[test]
#[ignore = "needs s3s-fs"]
fn backup_and_restore() {
    let server = Server::start();
    let shell = Shell::new(&server);
    shell.run(0, "import live in.csv --key k --value v");
    shell.run(0, "backup live s3://data/monday");
    shell.run(0, "verify s3://data/monday/");
    assert_eq!(shell.run(0, "get s3://data/monday/ k7").0.trim_end(), "v7");
    shell.run(0, "restore s3://data/monday back");
    assert_eq!(shell.run(0, "scan back").0, shell.run(0, "scan live").0);
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_source_and_a_backup_are_not_replaced() {
    let server = Server::start();
    let shell = Shell::new(&server);
    shell.run(0, "build in.csv --key k --value v -o s3://data/t");
    shell.run(0, "repair s3://data/t -o local");
    let refusal = shell.run(2, "repair local --with s3://data/t --rescue -o s3://data/t").1;
    assert!(refusal.contains("also the input"), "{refusal}");

    shell.run(0, "put one a 1");
    shell.run(0, "put two a 2");
    shell.run(0, "backup one s3://data/saved");
    assert!(shell.run(2, "backup two s3://data/saved").1.contains("not empty"));
    assert_eq!(shell.run(0, "get s3://data/saved/ a").0, "1\n");
}

#[test]
#[ignore = "needs s3s-fs"]
fn the_advice_for_a_backup_with_a_lost_segment_works_in_a_bucket() {
    let server = Server::start();
    let shell = Shell::new(&server);
    shell.run(0, "import live in.csv --key k --value v");
    shell.run(0, "backup live s3://data/saved");
    shell.run(0, "repair s3://data/saved/00000001-0.seg -o COPY");
    fs::remove_file(server.file("saved/00000001-0.seg")).unwrap();
    let advice = shell.run(3, "verify s3://data/saved/").0;
    assert!(!advice.contains("--discard"), "{advice}");
    shell.run(0, advice.split('`').nth(1).unwrap().strip_prefix("durans ").unwrap());
    assert_eq!(shell.run(0, "scan s3://data/saved/").0, shell.run(0, "scan live").0);
}

#[test]
#[ignore = "needs s3s-fs"]
fn an_object_that_is_rebuilt_under_its_reader_is_reported_as_replaced() {
    let server = Server::start();
    let (url, s3) = (&server.url("live"), crate::server::options());
    let build = |keys: u64| {
        let options = durans::BuildOptions::new().s3(s3.clone());
        let mut builder = durans::SetBuilder::with_options(url, options);
        (0..keys).for_each(|key| builder.insert(key.to_string()).unwrap());
        builder.finish().unwrap();
    };
    for keys in [100, 60_000] {
        build(50_000);
        let set = durans::Set::open_with(url, &durans::OpenOptions::new().s3(s3.clone())).unwrap();
        build(keys);
        let scanned = set.iter().find_map(Result::err);
        // A key may be answered, rightly, from the pages that the open fetched.
        let mut answers = (0..50_000).step_by(100).map(|key| set.contains(key.to_string()));
        let asked = answers.find(|answer| !matches!(answer, Ok(true))).unwrap();
        for error in [asked.unwrap_err(), scanned.unwrap()] {
            assert!(matches!(error, durans::Error::Replaced { .. }), "{error}");
        }
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn mistakes_exit_with_2_and_a_verbose_log_keeps_secrets() {
    let server = Server::start();
    let mut shell = Shell::new(&server);
    shell.run(0, "put live k v");
    let says = |shell: &Shell, bucket: &str, words: &str| {
        for line in [
            "get URL k",
            "verify URL",
            "build in.csv --key k -o URL",
            "backup live URL",
            "restore URL x",
        ] {
            let line = line.replace("URL", &format!("s3://{bucket}/t")) + " --verbose";
            let message = shell.run(2, &line).1;
            assert!(message.contains(words) && !message.contains("damage"), "{line}: {message}");
        }
    };
    says(&shell, "mistyped", "no such bucket");
    says(&shell, "id:hush@data", "cannot hold credentials");
    shell.set("AWS_SECRET_ACCESS_KEY", "hush-wrong");
    says(&shell, BUCKET, "check the credentials");

    let tap = Tap::default();
    tap.always(Fault::Echo);
    shell.set("AWS_ENDPOINT_URL", format!("http://{}", tap.before(server.address)));
    shell.set("AWS_SESSION_TOKEN", "hush-token");
    says(&shell, BUCKET, "SignatureDoesNotMatch");
}

/// A stand-in for the instance metadata service: its URL, and the requests that it gets.
fn metadata_service() -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (url, (log, requests)) = (format!("http://{}", listener.local_addr().unwrap()), channel());
    let keys = serde_json::json!({
        "AccessKeyId": KEY_ID, "SecretAccessKey": SECRET, "Token": "hush-token",
        "Expiration": "2999-01-01T00:00:00Z",
    });
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let head = read_head(&mut BufReader::new(&client)).unwrap();
            let body = if head.contains("/word ") { keys.to_string() } else { "word".to_owned() };
            log.send(head).unwrap();
            write!(client, "HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n{body}").unwrap();
        }
    });
    (url, requests)
}

#[test]
#[ignore = "needs s3s-fs"]
fn the_metadata_service_is_asked_only_on_request() {
    let server = Server::start();
    let (mut shell, (url, requests)) = (Shell::new(&server), metadata_service());
    shell.run(0, "build in.csv --key k -o s3://data/s");
    shell.env.retain(|(name, _)| !name.contains("KEY"));
    shell.set("AWS_EC2_METADATA_SERVICE_ENDPOINT", url);
    assert!(shell.run(2, "contains s3://data/s k1").1.contains("no credentials are given"));
    shell.set("DURANS_S3_CREDENTIALS", "anonymous");
    assert!(shell.run(2, "contains s3://data/s k1").1.contains("denied"));
    assert_eq!(requests.try_iter().count(), 0);

    shell.set("DURANS_S3_CREDENTIALS", "role");
    shell.run(0, "contains s3://data/s k1 --verbose");
    assert!(requests.try_iter().count() > 0);
}
