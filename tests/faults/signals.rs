//! The SIGBUS guard. Each test runs in a process of its own, since handlers are shared by all.
#![allow(unsafe_code)]

use crate::support::*;
use durans::internals::{Access, Source};
use libc::{SIGABRT, SIGBUS, c_int};
use std::os::unix::process::ExitStatusExt;
use std::process::Output;
use std::ptr::{null, null_mut};
use std::sync::{Arc, Barrier};
use std::thread;

/// Runs the calling test again in a child, which runs `body` and exits.
fn in_child(body: impl FnOnce()) -> Output {
    const MARK: &str = "DURANS_TEST_CHILD";
    if std::env::var_os(MARK).is_some() {
        let no_core = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the pointer is to a live value. The alarm ends a child that hangs.
        unsafe {
            libc::setrlimit(libc::RLIMIT_CORE, &no_core);
            libc::alarm(120);
        }
        body();
        std::process::exit(SURVIVED);
    }
    let mut child = crate::common::programs::this_program();
    child
        .args(["--exact", thread::current().name().unwrap(), "--include-ignored", "--nocapture"])
        .env(MARK, "1");
    child.output().unwrap()
}

/// Not zero, which is also the status of a child that ran no test.
const SURVIVED: i32 = 42;

fn survives(body: impl FnOnce()) {
    let output = in_child(body);
    assert_eq!(output.status.code(), Some(SURVIVED), "{output:?}");
}

/// Returns what the child wrote to standard error.
fn dies_of(signal: c_int, body: impl FnOnce()) -> String {
    let output = in_child(body);
    assert_eq!(output.status.signal(), Some(signal), "{output:?}");
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// A mapped file of `pages` pages, of which only the first is left.
fn cut_mapping(pages: u64) -> Arc<dyn Source> {
    let (_dir, path) = patterned_file(PAGE);
    set_len(&path, pages * PAGE);
    let source = open(&path, Access::Mapped);
    set_len(&path, PAGE);
    source
}

fn touch(source: &dyn Source, page: u64) -> u8 {
    let mut byte = [0xEE];
    assert!(source.mapping().unwrap().read(page * PAGE, &mut byte));
    byte[0]
}

/// Installs the guard, and shows that it works.
fn guarded() -> Arc<dyn Source> {
    let source = cut_mapping(64);
    assert_eq!(touch(&*source, 32), 0);
    source
}

fn fault_in_a_mapping_of_our_own() {
    let file = tempfile::tempfile().unwrap();
    let map = memmap2::MmapOptions::new().len(1).map_raw_read_only(&file).unwrap();
    // SAFETY: the address is mapped. It is past the end of the file, which raises the signal.
    unsafe { map.as_ptr().read_volatile() };
}

fn handler() -> usize {
    // SAFETY: a zeroed `sigaction` is valid, and with no new action the call changes nothing.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGBUS, null(), &mut action);
        action.sa_sigaction
    }
}

fn set_handler(handler: usize, flags: c_int) {
    // SAFETY: a zeroed `sigaction` is valid, and callers pass a handler that takes one argument.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler, flags);
        assert_eq!(libc::sigaction(SIGBUS, &action, null_mut()), 0);
    }
}

extern "C" fn say_so(_: c_int) {
    // SAFETY: the pointer and the length are those of one string.
    unsafe { libc::write(2, c"handled\n".as_ptr().cast(), 8) };
}

fn send_sigbus() {
    // SAFETY: the call takes no pointer.
    unsafe { libc::raise(SIGBUS) };
}

fn mappings() -> usize {
    std::fs::read_to_string("/proc/self/maps").unwrap().lines().count()
}

fn most_mappings() -> u64 {
    std::fs::read_to_string("/proc/sys/vm/max_map_count").unwrap().trim().parse().unwrap()
}

#[test]
fn a_fault_that_is_not_ours_ends_the_process() {
    dies_of(SIGBUS, || {
        let _source = guarded();
        fault_in_a_mapping_of_our_own();
    });
}

#[test]
fn a_fault_where_our_mapping_once_was_ends_the_process() {
    dies_of(SIGBUS, || {
        set_handler(libc::SIG_IGN, 0);
        drop(guarded());
        fault_in_a_mapping_of_our_own();
    });
}

#[test]
fn a_signal_that_is_sent_ends_the_process() {
    dies_of(SIGBUS, || {
        set_handler(libc::SIG_DFL, 0);
        let _source = guarded();
        send_sigbus();
    });
}

#[test]
fn an_earlier_handler_gets_what_is_not_ours_and_nothing_else() {
    let output = in_child(|| {
        set_handler(say_so as *const () as usize, 0);
        let source = guarded();
        send_sigbus();
        assert_eq!(touch(&*source, 48), 0);
    });
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(SURVIVED), &b"handled\n"[..]));
}

#[test]
fn an_earlier_handler_that_asked_to_run_once_runs_once() {
    let said = dies_of(SIGBUS, || {
        set_handler(say_so as *const () as usize, libc::SA_RESETHAND);
        let _source = guarded();
        fault_in_a_mapping_of_our_own();
    });
    assert_eq!(said, "handled\n");
}

#[test]
fn a_stack_overflow_is_still_reported() {
    fn descend(depth: u64) -> u64 {
        let frame = std::hint::black_box([depth; 64]);
        if depth == u64::MAX { 0 } else { descend(depth + 1) + std::hint::black_box(frame)[7] }
    }
    let said = dies_of(SIGABRT, || {
        let _source = guarded();
        thread::spawn(|| descend(0)).join().unwrap();
    });
    assert!(said.contains("has overflowed its stack"), "{said}");
}

#[test]
fn positional_reads_install_no_handler() {
    survives(|| {
        let (before, (_dir, path)) = (handler(), patterned_file(PAGE));
        for access in [Access::Positional, Access::Uncached] {
            let source = open(&path, access);
            assert!(source.mapping().is_none() && read(&*source, 0, PAGE).is_ok());
        }
        assert_eq!(handler(), before);
        open(&path, Access::Mapped);
        assert_ne!(handler(), before);
    });
}

#[test]
fn a_program_that_blocks_the_signal_gets_positional_reads() {
    survives(|| {
        // SAFETY: a zeroed set is valid, and each pointer is to a live one or null.
        unsafe {
            let mut set: libc::sigset_t = std::mem::zeroed();
            libc::sigaddset(&mut set, SIGBUS);
            libc::pthread_sigmask(libc::SIG_BLOCK, &set, null_mut());
        }
        assert!(read(&*cut_mapping(64), 32 * PAGE, 1).is_err());
    });
}

#[test]
fn more_bad_pages_than_there_may_be_mappings() {
    survives(|| {
        let (bad, before) = (most_mappings().min(1 << 21) + 1000, mappings());
        let source = cut_mapping(8 * bad + 64);
        // Apart, so that no two blank pages can share a mapping.
        (4..bad + 4).for_each(|page| assert_eq!(touch(&*source, 8 * page), 0));
        assert!(mappings() < before + 100);
        assert_eq!(read(&*source, 0, PAGE).unwrap(), pattern(0, PAGE));
        assert_eq!(touch(&*guarded(), 0), 1, "another file loses only its bad page");
    });
}

#[test]
#[ignore = "needs a vm.max_map_count of at most 2^21"]
fn a_fault_in_a_process_that_has_all_the_mappings_it_may_have() {
    assert!(most_mappings() <= 1 << 21, "vm.max_map_count is too large to reach");
    survives(|| {
        let (wanted, mut found) = (pattern(0, 64), [0; 64]);
        let file = tempfile::tempfile().unwrap();
        let map = || memmap2::MmapOptions::new().len(1).map_raw_read_only(&file).ok();
        let sources: Vec<_> = (0..5).map(|_| cut_mapping(1024)).collect();
        let mut held = Vec::with_capacity(most_mappings() as usize + 1);
        for (room, source) in sources.iter().enumerate() {
            held.extend(std::iter::from_fn(map));
            held.truncate(held.len() - room);
            (1..20).for_each(|page| assert_eq!(touch(&**source, 32 * page), 0));
            source.read_at(0, &mut found).unwrap();
            assert_eq!(found[..], wanted);
        }
    });
}

#[test]
#[ignore = "needs a limit of 4,200 open files or more"]
fn files_past_the_guard_s_room_are_read_by_position() {
    survives(|| {
        let mut files = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the pointers are to a live value.
        unsafe {
            libc::getrlimit(libc::RLIMIT_NOFILE, &mut files);
            files.rlim_cur = files.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &files);
        }
        assert!(files.rlim_max >= 4200, "too few files may be open");
        let (_dir, path) = patterned_file(64 * PAGE);
        let sources: Vec<_> = (0..4100).map(|_| open(&path, Access::Mapped)).collect();
        assert!(sources[0].mapping().is_some() && sources[4099].mapping().is_none());
        set_len(&path, PAGE);
        assert!(sources.iter().all(|source| read(&**source, 32 * PAGE, 1).is_err()));
        drop(sources);
        guarded();
    });
}

#[test]
fn many_threads_fault_while_others_read_and_files_come_and_go() {
    const THREADS: u64 = 16;
    survives(|| {
        for _ in 0..10 {
            let (_dir, path) = patterned_file(16 * PAGE);
            set_len(&path, 40_000 * PAGE);
            let (source, start) = (open(&path, Access::Mapped), Barrier::new(THREADS as usize));
            set_len(&path, 16 * PAGE);
            let wanted = pattern(PAGE, PAGE);
            let work = |thread: u64| {
                start.wait();
                // Threads fault in pairs, and between them on more pages than are blanked singly.
                for step in 0..600 {
                    assert_eq!(touch(&*source, 16 + 8 * (step * THREADS / 2 + thread / 2)), 0);
                    assert!(read(&*source, PAGE, PAGE).unwrap() == wanted);
                    if step % 200 == thread {
                        guarded();
                    }
                }
            };
            thread::scope(|scope| {
                (0..THREADS).for_each(|thread| drop(scope.spawn(move || work(thread))));
            });
        }
    });
}
