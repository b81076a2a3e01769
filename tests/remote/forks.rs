//! A forked child has none of the threads that its parent's requests run on.
#![allow(unsafe_code)]

use crate::sample::Sample;
use crate::server::{Server, options};
use durans::{BuildOptions, Error, Kind, OpenOptions, Progress, Segment};
use std::env;
use std::panic::{AssertUnwindSafe, catch_unwind};

const SAMPLE: Sample = Sample { kind: Kind::Table, keys: 3000 };
const URL: &str = "DURANS_TEST_FORK_URL";

/// It runs again in a process of its own, so that the fork catches no other test's locks.
#[test]
#[ignore = "needs s3s-fs"]
fn a_child_gets_errors_from_inherited_objects_and_can_open_its_own() {
    if let Ok(url) = env::var(URL) {
        return fork_and_read(&url);
    }
    let server = Server::start();
    let name = "forks::a_child_gets_errors_from_inherited_objects_and_can_open_its_own";
    let mut command = crate::common::programs::this_program();
    command.args(["--exact", name, "--ignored", "--nocapture"]).env(URL, server.url("x"));
    let output = command.output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && out.contains("1 passed"), "{out}{err}");
}

fn fork_and_read(url: &str) {
    let (build, open) = (BuildOptions::new().s3(options()), OpenOptions::new().s3(options()));
    SAMPLE.build(url, build.clone()).unwrap();
    let inherited = Segment::open_with(url, &open).unwrap();
    // SAFETY: the other threads are idle, and the child leaves by `_exit`.
    let child = unsafe { libc::fork() };
    if child == 0 {
        // SAFETY: it only sets a timer, which turns a hang into a failure.
        unsafe { libc::alarm(120) };
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let error = SAMPLE.look_up(&inherited, 1500).unwrap_err();
            assert!(
                matches!(error, Error::Io { .. }) && error.to_string().contains("fork"),
                "{error}"
            );
            assert!(inherited.verify(&Progress::default()).unwrap().is_healthy());
            drop(inherited);
            let own = format!("{url}-child");
            SAMPLE.build(&own, build).unwrap();
            SAMPLE.assert_reads(&Segment::open_with(own, &open).unwrap());
        }));
        // SAFETY: the child must not return into the test harness.
        unsafe { libc::_exit(outcome.is_err().into()) };
    }
    let mut status = -1;
    // SAFETY: `status` is valid for the call.
    assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
    assert_eq!(status, 0);
    SAMPLE.assert_reads(&inherited);
}
